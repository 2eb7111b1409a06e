"""The one loop, and the objects that it hands to components."""
