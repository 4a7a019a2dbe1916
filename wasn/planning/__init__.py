"""Planning a real site in a planner's terms: files in; metres, watts, days and a map out."""
