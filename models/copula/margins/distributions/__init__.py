"""The named families of margins."""
