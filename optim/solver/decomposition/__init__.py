"""A plant, solved group by group. Independent groups are combined through a decision diagram."""
