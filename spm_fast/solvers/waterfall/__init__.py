"""Ad waterfalls: one unit, and a buyer may be asked again at a lower price."""
