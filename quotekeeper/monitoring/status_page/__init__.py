"""The status page. It is drawn here, and a few lines of script keep the browser's copy current."""
