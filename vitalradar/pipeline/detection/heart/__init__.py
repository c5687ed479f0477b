"""The default heart method: many views of one heartbeat, under one tracker."""
