"""GeoJSON files for the command to read, written without the library's own writer."""

import json


def write_features(path, shapes, **columns):
    features = [
        {"type": "Feature", "properties": dict(zip(columns, row, strict=True)), "geometry": shape.__geo_interface__}
        for shape, *row in zip(shapes, *columns.values(), strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
