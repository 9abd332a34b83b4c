name: poissonrec
display_name: poissonrec
contributions:
  commands:
    - id: poissonrec.read
      title: Open an image with its axes, scale and channels
      python_name: poissonrec.napari.reader:get_reader
    - id: poissonrec.write
      title: Save an image with its metadata
      python_name: poissonrec.napari.writer:write_layers
    - id: poissonrec.restore
      title: Denoise or deconvolve
      python_name: poissonrec.napari.widget:RestoreWidget
  readers:
    # Everyday pictures are left to napari, which would otherwise ask which reader to use.
    - command: poissonrec.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.lsm", "*.stk", "*.nd2", "*.lif", "*.czi", "*.dv", "*.r3d",
         "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fits.bz2", "*.fz",
         "*.mrc", "*.mrcs", "*.map", "*.rec", "*.mrc.gz", "*.map.gz", "*.zarr",
         "*.oib", "*.oif", "*.dm3", "*.dm4", "*.h5", "*.hdf5", "*.nxs", "*.ims", "*.xisf",
         "*.dng", "*.cr2", "*.cr3", "*.nef", "*.nrw", "*.arw", "*.sr2", "*.raf", "*.orf", "*.rw2",
         "*.pef", "*.srw", "*.3fr", "*.iiq"]
  writers:
    - command: poissonrec.write
      display_name: with metadata
      layer_types: ["image+"]
      filename_extensions:
        [".tif", ".tiff", ".ome.tif", ".ome.tiff", ".fits", ".fits.gz", ".mrc", ".ome.zarr",
         ".zarr", ".npy", ".png"]
  widgets:
    - command: poissonrec.restore
      display_name: Restore
