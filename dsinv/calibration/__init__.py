"""All that is estimated before the volume pass, and how a block of CDPs is prepared with it."""
