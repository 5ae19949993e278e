"""From work orders to a service interval for each class of equipment."""
