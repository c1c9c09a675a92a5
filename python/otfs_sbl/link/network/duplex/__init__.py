"""The two-way link: retransmission, rate choice and queues. docs/network.md has its format."""
