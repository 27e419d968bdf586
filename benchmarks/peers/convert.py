"""Offset gathers to Zarr by a peer: convert.py segysak|segysak-bare|mdio SEGY STORE

Each has the fastest chunks of those that were tried, and the codec that dsinv uses. `segysak-bare`
leaves out the CDPs' coordinates, which the others and dsinv keep.
"""

import os
import sys
from functools import partial


def by_segysak(source, store, coordinates=True):
    import xarray as xr
    from zarr.codecs import BloscCodec

    gathers = xr.open_dataset(
        source,
        engine="sgy_engine",
        chunks={"iline": 8, "xline": 16},
        dim_byte_fields={"iline": 189, "xline": 193, "offset": 37},
        extra_byte_fields={"cdp_x": 181, "cdp_y": 185} if coordinates else None,
    )
    codec = BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
    gathers.drop_attrs().to_zarr(store, encoding={"data": {"compressors": [codec]}})


def by_mdio(source, store):
    os.environ["MDIO__IMPORT__CPU_COUNT"] = str(os.cpu_count())
    from mdio import segy_to_mdio
    from mdio.builder.schemas.compressors import Blosc
    from mdio.builder.templates.seismic_3d_cdp import Seismic3DCdpGathersTemplate
    from segy.schema import HeaderField
    from segy.standards import get_segy_standard

    class Template(Seismic3DCdpGathersTemplate):
        def _add_variables(self):
            super()._add_variables()
            self._builder._variables[-1].compressor = Blosc(
                cname="lz4", clevel=1, shuffle="shuffle"
            )

    template = Template("time", "offset")
    template.full_chunk_shape = (8, 32, -1, -1)
    offset = HeaderField(name="offset", byte=37, format="int32")
    spec = get_segy_standard(1.0).customize(trace_header_fields=[offset])
    segy_to_mdio(spec, template, source, store)


if __name__ == "__main__":
    bare = partial(by_segysak, coordinates=False)
    {"segysak": by_segysak, "segysak-bare": bare, "mdio": by_mdio}[sys.argv[1]](*sys.argv[2:])
