"""How does a store go on with another scan? Opening, seeding, widening, repair and merging."""
