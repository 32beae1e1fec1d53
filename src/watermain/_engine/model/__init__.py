"""The network as the kernels take it: records, and how tables are packed into them."""
