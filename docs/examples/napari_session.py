"""A scripted napari session: from the sample movie to a figure and a report in the current folder."""

import napari

viewer = napari.Viewer()
viewer.open_sample("napari-anisotrack", "rods_and_spheres")

_, tracker = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Track particles")
tracker.configure(min_length=50)
tracker.run()
tracker.wait()
print(tracker.message)

_, estimator = viewer.window.add_plugin_dock_widget("napari-anisotrack", "Estimate anisotropy")
estimator.run()
estimator.wait()
print(estimator.message)

estimates = estimator.result.estimates
estimator.color_by("ratio")
estimator.select(estimates["track_id"][estimates["p_value"].idxmin()])
estimator.show_plot("orientation")
estimator.export("plot", "orientation.svg", overwrite=True)
estimator.export("report", "report.html", overwrite=True)
estimator.wait()

napari.run()
