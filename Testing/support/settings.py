"""A value other than the default for any declared setting, and a way to see which values an operation is run with."""

from pathlib import Path

from CardiacArtifactLab.operations.setting import SEVERAL


def unusual(setting, folder):
    """The value, and the words that give it."""
    if setting.takes_path:
        return Path(folder, f"My{setting.name}"), [str(Path(folder, f"My{setting.name}"))]
    if setting.kind is bool:
        return not setting.default, ["no" if setting.default else "yes"]
    if setting.choices:
        word = next(choice for choice in setting.choices if choice != str(setting.default))
        return setting.kind(word), [word]
    low = setting.limits[0] if setting.limits else 1
    numbers = [setting.kind(low + n) for n in range(2 if setting.count == SEVERAL else setting.count)]
    numbers = [number + (number == setting.default) for number in numbers]
    return numbers[0] if setting.count == 1 else numbers, list(map(str, numbers))


def plain(settings):
    """Lists for tuples and text for paths, so that the settings of all front ends compare."""
    return {
        name: list(value) if isinstance(value, tuple) else str(value) if isinstance(value, Path) else value
        for name, value in settings.items()
    }
