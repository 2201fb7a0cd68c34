name: napari-anisotrack
# napari names a dock after this from its menu, and after `name` from code. If they differed, each would open its own.
display_name: napari-anisotrack
visibility: public
categories: [Measurement, Visualization, IO]
contributions:
  commands:
    - id: napari-anisotrack.tracking
      title: Track particles
      python_name: napari_anisotrack.plugin.widgets.tracking:TrackingWidget
    - id: napari-anisotrack.estimation
      title: Estimate anisotropy
      python_name: napari_anisotrack.plugin.widgets.estimation:EstimationWidget
    - id: napari-anisotrack.experiment
      title: Run an experiment
      python_name: napari_anisotrack.plugin.widgets.experiment:ExperimentWidget
    - id: napari-anisotrack.planner
      title: Plan an experiment
      python_name: napari_anisotrack.plugin.widgets.planner:PlannerWidget
    - id: napari-anisotrack.read_result
      title: Open a saved result
      python_name: napari_anisotrack.plugin.readers:reader_for
    - id: napari-anisotrack.read_movie
      title: Open a movie
      python_name: napari_anisotrack.plugin.readers:reader_for
    - id: napari-anisotrack.read_tracks
      title: Open tracks or spots
      python_name: napari_anisotrack.plugin.readers:reader_for
    - id: napari-anisotrack.write_tracks
      title: Save tracks
      python_name: napari_anisotrack.plugin.writer:write_layer
    - id: napari-anisotrack.sample_movie
      title: Simulate a movie of rods and spheres
      python_name: napari_anisotrack.plugin.samples:rods_and_spheres
    - id: napari-anisotrack.sample_round_spots
      title: Simulate a movie of rods that look round
      python_name: napari_anisotrack.plugin.samples:unresolved_rods
    - id: napari-anisotrack.sample_medium
      title: Simulate tracks of spheres in an aligned medium
      python_name: napari_anisotrack.plugin.samples:aligned_medium
    - id: napari-anisotrack.sample_tumbling
      title: Simulate a movie of small rods that tumble
      python_name: napari_anisotrack.plugin.samples:tumbling_rods
    - id: napari-anisotrack.sample_motions
      title: Simulate a movie of different kinds of motion
      python_name: napari_anisotrack.plugin.samples:kinds_of_motion
  widgets:
    - command: napari-anisotrack.tracking
      display_name: Track particles
    - command: napari-anisotrack.estimation
      display_name: Estimate anisotropy
    - command: napari-anisotrack.experiment
      display_name: Run an experiment
    - command: napari-anisotrack.planner
      display_name: Plan an experiment
  readers:
    - command: napari-anisotrack.read_result
      filename_patterns: ["*.anisotrack", "*.json", "*.csv"]
      accepts_directories: true
    - command: napari-anisotrack.read_movie
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.tf2", "*.lsm", "*.stk", "*.nd2", "*.czi", "*.lif", "*.oib",
         "*.oif", "*.vsi", "*.ims", "*.sif", "*.spe", "*.h5", "*.hdf5", "*.hdf", "*.npy", "*.avi", "*.mkv",
         "*.webm", "*.mp4", "*.m4v", "*.mov", "*.zarr", "*.png", "*.jpg", "*.jpeg", "*.bmp", "*.pgm", "*.ppm"]
      accepts_directories: true
    - command: napari-anisotrack.read_tracks
      filename_patterns:
        ["*.csv", "*.tsv", "*.txt", "*.dat", "*.tab", "*.mdf", "*.xml", "*.xlsx", "*.xlsm", "*.xls",
         "*.parquet", "*.pq", "*.npy", "*.h5", "*.hdf5", "*.hdf", "*.mat", "*.geff", "*.roi", "*.zip"]
      accepts_directories: true
  writers:
    - command: napari-anisotrack.write_tracks
      display_name: Tracks, or a whole result
      layer_types: [tracks]
      filename_extensions: [.csv, .xlsx, .geff, .anisotrack]
  sample_data:
    - key: rods_and_spheres
      display_name: Rods and spheres (simulated)
      command: napari-anisotrack.sample_movie
    - key: unresolved_rods
      display_name: Rods too small to resolve (simulated)
      command: napari-anisotrack.sample_round_spots
    - key: tumbling_rods
      display_name: Tumbling rods of 250 nm among spheres (simulated)
      command: napari-anisotrack.sample_tumbling
    - key: aligned_medium
      display_name: Spheres in an aligned medium (simulated tracks)
      command: napari-anisotrack.sample_medium
    - key: kinds_of_motion
      display_name: Kinds of motion (simulated)
      command: napari-anisotrack.sample_motions
