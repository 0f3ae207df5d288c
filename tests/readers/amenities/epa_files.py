"""Small EPA files, with the columns that the readers use."""

import pandas as pd

MONITOR = {"State Code": "06", "County Code": "001", "Site Num": "0007", "Parameter Code": 44201, "POC": 1}
MONITOR |= {"Latitude": 37.69, "Longitude": -121.78, "Parameter Name": "Ozone"}
MONITOR |= {"Units of Measure": "Parts per million"}
SUMMARY = {**MONITOR, "Sample Duration": "1 HOUR", "Pollutant Standard": "Ozone 1-hour 1979"}
SUMMER = pd.date_range("2019-05-01", "2019-09-30").strftime("%Y-%m-%d").tolist()


def annual(mean, percent=90, event="No Events", **cells):
    own = {"Year": 2019, "Event Type": event, "Observation Percent": percent, "Arithmetic Mean": mean}
    return {**SUMMARY, **own, "1st Max Value": 2 * mean, "Date of Last Change": "2020-05-01", **cells}


def daily(date, highest, event="None", **cells):
    own = {"Date Local": date, "Event Type": event, "Arithmetic Mean": highest / 2, "1st Max Value": highest}
    return {**SUMMARY, **own, **cells}


def hourly(date, hour, value, **cells):
    return {
        **MONITOR,
        "Date Local": date,
        "Time Local": f"{hour:02}:00",
        "Sample Measurement": value,
        **cells,
    }


def saved(folder, rows, name="epa.csv"):
    pd.DataFrame(rows).to_csv(folder / name, index=False)
    return folder / name
