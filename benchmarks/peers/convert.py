"""Offset gathers to Zarr by a peer: convert.py segysak|mdio SEGY STORE"""

import sys


def by_segysak(source, store):
    import xarray as xr

    fields = {"iline": 189, "xline": 193, "offset": 37}
    keys = {"dim_byte_fields": fields, "extra_byte_fields": {"cdp_x": 181, "cdp_y": 185}}
    gathers = xr.open_dataset(source, engine="sgy_engine", chunks={"iline": 8}, **keys)
    gathers.drop_attrs().to_zarr(store)


def by_mdio(source, store):
    from mdio import segy_to_mdio
    from mdio.builder.template_registry import get_template
    from segy.schema import HeaderField
    from segy.standards import get_segy_standard

    offset = HeaderField(name="offset", byte=37, format="int32")
    spec = get_segy_standard(1.0).customize(trace_header_fields=[offset])
    segy_to_mdio(spec, get_template("CdpOffsetGathers3DTime"), source, store)


if __name__ == "__main__":
    {"segysak": by_segysak, "mdio": by_mdio}[sys.argv[1]](*sys.argv[2:])
