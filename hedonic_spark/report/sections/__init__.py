"""The parts of the page. Each yields paragraphs and blocks, or nothing when the study lacks its subject."""
