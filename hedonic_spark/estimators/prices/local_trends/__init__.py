"""The default price model: repeat sales net of local trends."""
