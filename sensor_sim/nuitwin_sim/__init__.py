"""A simulated generator module: plant physics, sensors and radio."""
