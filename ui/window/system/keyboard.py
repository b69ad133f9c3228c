"""Makes the hotkeys work alike on every keyboard layout."""

import string

import pygame

_REPEAT = (350, 50)  # milliseconds before a held key repeats, and between repeats
# A scancode names a key by its place on a US keyboard.
_LATIN_BY_SCANCODE = {
    getattr(pygame, f"KSCAN_{c.upper()}"): ord(c) for c in string.ascii_lowercase + "0"
}
_LATIN_BY_SCANCODE |= {pygame.KSCAN_PERIOD: pygame.K_PERIOD, pygame.KSCAN_COMMA: pygame.K_COMMA}
# With text input off, SDL does not say what Shift makes of a key, and pygame assumes a US keyboard.
# These are the hotkeys that other layouts type with Shift, by the key's place and plain character.
_SHIFTED = {
    (pygame.KSCAN_MINUS, ord("ß")): "?",  # German
    (pygame.KSCAN_MINUS, ord("'")): "?",  # Italian, Portuguese, Spanish, Swiss
    (pygame.KSCAN_MINUS, ord("+")): "?",  # Nordic
    (pygame.KSCAN_MINUS, ord("*")): "?",  # Turkish
    (pygame.KSCAN_COMMA, ord(",")): "?",  # Czech, Hungarian
    (pygame.KSCAN_7, ord("7")): "?",  # Russian
    (pygame.KSCAN_M, ord(",")): "?",  # French
    (pygame.KSCAN_COMMA, ord(";")): ".",  # French
}


def _layout_has(key: int) -> bool:
    """Return whether the current keyboard layout has a key with the key code `key`."""
    # This type of tuple looks a key up by its scancode on the present layout, which is 0 if none.
    return bool(pygame.key.ScancodeWrapper(range(512))[key])  # type: ignore[arg-type]


def as_latin(event: pygame.Event) -> pygame.Event:
    """Return `event`, changed if need be so that its key matches the hotkeys.

    On a layout such as Russian or Greek, a key counts as the Latin one in its place, though text
    still comes as typed. Dvorak and AZERTY have every Latin letter, and keep their own. A "?" or
    "." that is typed with Shift is recognised too.
    """
    if event.type not in (pygame.KEYDOWN, pygame.KEYUP):
        return event
    scancode = getattr(event, "scancode", 0)
    if (typed := _SHIFTED.get((scancode, event.key))) and event.mod & pygame.KMOD_SHIFT:
        return pygame.Event(event.type, event.dict | {"unicode": typed})
    latin = _LATIN_BY_SCANCODE.get(scancode)
    if latin and (event.key > 127 or not (event.key == latin or _layout_has(latin))):
        return pygame.Event(event.type, event.dict | {"key": latin, "unicode": ""})
    return event


def events() -> list[pygame.Event]:
    """Take and return the waiting events, changed so that hotkeys work on any keyboard layout.

    On a layout such as Russian or Greek, a key event gets the `key` of the Latin letter in that
    place on a US keyboard, and an empty `unicode`. A "?" or "." that the layout types with Shift
    gets that character as its `unicode`. Text events stay as typed, but those that a Ctrl shortcut
    typed are dropped.
    """
    kept: list[pygame.Event] = []
    for event in pygame.event.get():
        # With Ctrl held, a Cyrillic key still types its letter. Ctrl with Alt is AltGr.
        mods = getattr(kept[-1], "mod", 0) if kept and kept[-1].type == pygame.KEYDOWN else 0
        shortcut = mods & pygame.KMOD_CTRL and not mods & (pygame.KMOD_ALT | pygame.KMOD_MODE)
        if not (event.type == pygame.TEXTINPUT and shortcut):
            kept.append(as_latin(event))
    return kept


def set_text_input(enabled: bool) -> None:
    """Switch the system's text input on if `enabled`, or else off.

    While it is on, an East Asian input method takes the keys, so that hotkeys do not work.
    """
    if enabled:
        pygame.key.start_text_input()
    else:
        pygame.key.stop_text_input()


def keep_repeating() -> None:
    """Make held keys repeat. pygame_gui switches that off whenever a box loses the focus."""
    if pygame.key.get_repeat() != _REPEAT:
        pygame.key.set_repeat(*_REPEAT)
