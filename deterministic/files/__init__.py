"""Files as people save them: scenarios, daily series and tables of draws."""
