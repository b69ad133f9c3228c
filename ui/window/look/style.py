"""The look of the controls: pygame_gui's theme, built from the picture's colours at any scale."""

from typing import Any

import pygame_gui

from ...drawing import text
from ...drawing.theme import DARK, Colour, mix

THEME = DARK
FILL = mix(THEME.panel, THEME.line, 0.5)  # This is the background of buttons and text boxes.
TEXT_SIZE, SMALL_SIZE = 14, 12.5  # font sizes in layout units


def _colours(**named: Colour) -> dict[str, str]:
    return {name: "#{:02X}{:02X}{:02X}".format(*colour) for name, colour in named.items()}


def _button_theme(
    fill: Colour, ink: Colour, selected: Colour, selected_ink: Colour
) -> dict[str, str]:
    """Return a button's theme colours, from its fill and text colours, normal and selected."""
    return _colours(
        normal_bg=fill, hovered_bg=mix(fill, THEME.dim, 0.2), active_bg=mix(fill, THEME.dim, 0.3),
        disabled_bg=fill, selected_bg=selected, normal_text=ink, hovered_text=THEME.text,
        active_text=THEME.text, disabled_text=THEME.dim, selected_text=selected_ink,
    )  # fmt: skip


def new_manager(size: tuple[int, int], u: float) -> pygame_gui.UIManager:
    """Return a themed pygame_gui manager for a window of `size` pixels, at `u` pixels a unit."""

    def px(length: float) -> str:
        return str(round(length * u))

    def font(size: float) -> dict[str, str]:
        return {"name": "inter", "size": px(size), "regular_path": str(text.REGULAR)}

    def tinted(colour: Colour, share: float) -> dict[str, str]:
        """Return the colours of a button that takes on a `share` of `colour` when selected."""
        return _button_theme(FILL, THEME.text, mix(THEME.panel, colour, share), THEME.text)

    flat = {"shadow_width": "0", "border_width": "0"}
    rounded = flat | {"shape": "rounded_rectangle", "shape_corner_radius": px(6)}
    left = {"text_horiz_alignment": "left", "text_horiz_alignment_padding": px(10)}
    right = {"text_horiz_alignment": "right"}
    base = _button_theme(FILL, THEME.text, THEME.accent, THEME.sky)
    listed = _button_theme(FILL, THEME.text, THEME.line, THEME.accent)
    edges = dict.fromkeys(("normal_border", "hovered_border", "active_border"), THEME.line)
    theme: dict[str, Any] = {
        "defaults": {
            "colours": base
            | _colours(dark_bg=FILL, text_cursor=THEME.text, selected_border=THEME.accent, **edges)
        },
        "button": {"font": font(TEXT_SIZE), "misc": rounded},
        "label": {"font": font(16), "misc": {"text_horiz_alignment": "left"}},
        "@tab": {
            "colours": _button_theme(THEME.panel, THEME.dim, THEME.panel, THEME.text),
            "misc": {"text_horiz_alignment_padding": "0"},
        },
        "@tool": {
            "colours": tinted(THEME.accent, 0.38),
            "misc": right | {"text_horiz_alignment_padding": px(11)},
        },
        "@presets": {"misc": left},
        "@small": {"font": font(SMALL_SIZE), "misc": {"text_horiz_alignment_padding": "0"}},
        "@small_tool": {"colours": tinted(THEME.accent, 0.38)},
        "@record": {
            "colours": tinted(THEME.predator, 0.5),
            "misc": left | {"text_horiz_alignment_padding": px(37)},
        },
        "text_entry_line": {"font": font(13), "misc": rounded | {"padding": f"{px(7)},{px(2)}"}},
        "drop_down_menu": {"misc": rounded | {"open_button_width": "0"}},
        "drop_down_menu.#selected_option": {"colours": listed, "misc": rounded | left},
        "selection_list": {"misc": flat | {"border_width": "1", "list_item_height": px(25)}},
        "selection_list.@selection_list_item": {
            "colours": listed,
            "misc": rounded | left,
        },
        "drop_down_menu.#drop_down_options_list.button": {"misc": rounded | left},
        "panel": {
            "colours": _colours(dark_bg=THEME.panel),
            "misc": rounded | {"border_width": "1"},
        },
    }  # fmt: skip
    return pygame_gui.UIManager(size, theme, enable_live_theme_updates=False)
