"""How much the second wave's timing varies, and why."""
