"""From a scan to its labels: prepare, grey image, levels, labels, assess. A slice, a stack and a
cone go the same way, and views that are left out decide between candidates."""
