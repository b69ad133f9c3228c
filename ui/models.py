"""The table of how each model is shown. No other file in `ui` names one, outside its own folder."""

# For each model's name, "module:Class" of its `Presentation`, which is imported on first use.
PRESENTATIONS = {
    "birds": f"{__package__}.birds.presentation:BirdsPresentation",
    "field": f"{__package__}.field.presentation:FieldPresentation",
    "tracks": f"{__package__}.tracks.presentation:TracksPresentation",
}
# This is "module:Class" of the flock that flies while any model's kernels are being compiled.
PREVIEW = f"{__package__}.birds.preview:Preview"
