"""End-to-end downlink models and their channel sources."""
