"""An NMR experiment, its spectrum and its completion. `jaxhankel.io.nmr` has the public names."""
