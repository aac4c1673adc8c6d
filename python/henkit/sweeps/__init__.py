"""Many scenarios: `sweep`, its samples and statistics, and its parts for workers."""
