"""The dashboard's views, made from the store whenever they are asked for. They never write."""
