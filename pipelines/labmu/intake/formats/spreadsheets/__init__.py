"""The readers of workbooks, and of the HTML and XML that pass for one."""
