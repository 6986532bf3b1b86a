"""Ad waterfalls: one unit, and buyers who may be asked again at lower prices."""
