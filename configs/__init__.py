"""The settings, their defaults, and the catalogue of archives. `settings.load_settings` is the way in."""

__all__ = ["settings"]
