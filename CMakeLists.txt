cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(CardiacArtifactLab)

# The example.org addresses stand in until the repository has a public home.
set(EXTENSION_HOMEPAGE "https://example.org/CardiacArtifactLab")
set(EXTENSION_CATEGORY "Cardiac")
set(EXTENSION_CONTRIBUTORS "CardiacArtifactLab contributors")
set(EXTENSION_DESCRIPTION "Corrects coronary motion, pacemaker and breathing artifacts in CT without raw data. Research software, not a medical device.")
set(EXTENSION_ICONURL "https://example.org/CardiacArtifactLab/Resources/CardiacArtifactLab.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/CardiacArtifactLab/Resources/Screenshots/correction.png")
set(EXTENSION_DEPENDS "PyTorch")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# The library is installed beside the modules. Slicer leaves out every file that is not listed.
slicerMacroBuildScriptedModule(
  NAME CardiacArtifactLabLibrary
  SCRIPTS
    CardiacArtifactLab/__init__.py
    CardiacArtifactLab/__main__.py
    CardiacArtifactLab/anatomy/__init__.py
    CardiacArtifactLab/anatomy/heart.py
    CardiacArtifactLab/anatomy/phantom.py
    CardiacArtifactLab/anatomy/sampling.py
    CardiacArtifactLab/anatomy/straightening.py
    CardiacArtifactLab/anatomy/texture.py
    CardiacArtifactLab/anatomy/thorax.py
    CardiacArtifactLab/anatomy/tracing.py
    CardiacArtifactLab/anatomy/vessels.py
    CardiacArtifactLab/cli/__init__.py
    CardiacArtifactLab/cli/general.py
    CardiacArtifactLab/cli/learning.py
    CardiacArtifactLab/cli/main.py
    CardiacArtifactLab/cli/motion.py
    CardiacArtifactLab/cli/options.py
    CardiacArtifactLab/cli/printing.py
    CardiacArtifactLab/cli/raw.py
    CardiacArtifactLab/core/__init__.py
    CardiacArtifactLab/core/centerline.py
    CardiacArtifactLab/core/ecg.py
    CardiacArtifactLab/core/errors.py
    CardiacArtifactLab/core/files.py
    CardiacArtifactLab/core/geometry.py
    CardiacArtifactLab/core/kernels.py
    CardiacArtifactLab/core/limits.py
    CardiacArtifactLab/core/parallel.py
    CardiacArtifactLab/core/progress.py
    CardiacArtifactLab/core/scan.py
    CardiacArtifactLab/core/volume.py
    CardiacArtifactLab/ct/__init__.py
    CardiacArtifactLab/ct/awcr.py
    CardiacArtifactLab/ct/backends.py
    CardiacArtifactLab/ct/cpu/__init__.py
    CardiacArtifactLab/ct/cpu/backend.py
    CardiacArtifactLab/ct/cpu/rays.py
    CardiacArtifactLab/ct/cpu/resampling.py
    CardiacArtifactLab/ct/cpu/voxels.py
    CardiacArtifactLab/ct/cpu/wedges.py
    CardiacArtifactLab/ct/cuda/__init__.py
    CardiacArtifactLab/ct/cuda/backend.py
    CardiacArtifactLab/ct/differentiable.py
    CardiacArtifactLab/ct/fdk.py
    CardiacArtifactLab/ct/filters.py
    CardiacArtifactLab/ct/gating.py
    CardiacArtifactLab/ct/motion.py
    CardiacArtifactLab/ct/operators.py
    CardiacArtifactLab/ct/rebinning.py
    CardiacArtifactLab/ct/reconstruction.py
    CardiacArtifactLab/ct/redundancy.py
    CardiacArtifactLab/ct/sart.py
    CardiacArtifactLab/ct/scanners.py
    CardiacArtifactLab/ct/simulation.py
    CardiacArtifactLab/demo.py
    CardiacArtifactLab/io/__init__.py
    CardiacArtifactLab/io/centerlines.py
    CardiacArtifactLab/io/ct_pd.py
    CardiacArtifactLab/io/dicom.py
    CardiacArtifactLab/io/dicom_series.py
    CardiacArtifactLab/io/itk_images.py
    CardiacArtifactLab/io/markups.py
    CardiacArtifactLab/io/point_tables.py
    CardiacArtifactLab/io/polydata.py
    CardiacArtifactLab/io/r_peaks.py
    CardiacArtifactLab/io/rtk.py
    CardiacArtifactLab/io/scan_file.py
    CardiacArtifactLab/io/scans.py
    CardiacArtifactLab/io/text_tables.py
    CardiacArtifactLab/io/volumes.py
    CardiacArtifactLab/jobs/__init__.py
    CardiacArtifactLab/jobs/exchange.py
    CardiacArtifactLab/jobs/motion.py
    CardiacArtifactLab/jobs/worker.py
    CardiacArtifactLab/learning/__init__.py
    CardiacArtifactLab/learning/checkpoint.py
    CardiacArtifactLab/learning/devices.py
    CardiacArtifactLab/learning/model_files.py
    CardiacArtifactLab/learning/optimizer.py
    CardiacArtifactLab/learning/task.py
    CardiacArtifactLab/learning/trainer.py
    CardiacArtifactLab/motion/__init__.py
    CardiacArtifactLab/motion/autofocus.py
    CardiacArtifactLab/motion/blocks.py
    CardiacArtifactLab/motion/cascade.py
    CardiacArtifactLab/motion/compensation.py
    CardiacArtifactLab/motion/correction.py
    CardiacArtifactLab/motion/ensembles.py
    CardiacArtifactLab/motion/estimation.py
    CardiacArtifactLab/motion/field.py
    CardiacArtifactLab/motion/measures.py
    CardiacArtifactLab/motion/models.py
    CardiacArtifactLab/motion/networks.py
    CardiacArtifactLab/motion/patches.py
    CardiacArtifactLab/motion/raw.py
    CardiacArtifactLab/motion/results.py
    CardiacArtifactLab/motion/sample.py
    CardiacArtifactLab/motion/scores.py
    CardiacArtifactLab/motion/scoring.py
    CardiacArtifactLab/motion/shots.py
    CardiacArtifactLab/motion/simulation.py
    CardiacArtifactLab/motion/spectrum.py
    CardiacArtifactLab/motion/tiling.py
    CardiacArtifactLab/motion/training/__init__.py
    CardiacArtifactLab/motion/training/base.py
    CardiacArtifactLab/motion/training/scanner.py
    CardiacArtifactLab/motion/training/scenes.py
    CardiacArtifactLab/motion/training/score_task.py
    CardiacArtifactLab/motion/training/vector_task.py
    CardiacArtifactLab/motion/training/view_task.py
    CardiacArtifactLab/motion/upright.py
    CardiacArtifactLab/motion/visibility.py
    CardiacArtifactLab/report/__init__.py
    CardiacArtifactLab/report/motion.py
    CardiacArtifactLab/report/page.py
    CardiacArtifactLab/report/tables.py
    CardiacArtifactLab/report/vessel_figure.py
    CardiacArtifactLab/training.py
  RESOURCES
    CardiacArtifactLab/ct/cuda/kernels.cu
    CardiacArtifactLab/report/page.html
    CardiacArtifactLab/weights/motion-score/card.json
    CardiacArtifactLab/weights/motion-score/member-0.safetensors
    CardiacArtifactLab/weights/motion-score/member-1.safetensors
    CardiacArtifactLab/weights/motion-score/member-2.safetensors
    CardiacArtifactLab/weights/motion-vectors/card.json
    CardiacArtifactLab/weights/motion-vectors/member-0.safetensors
    CardiacArtifactLab/weights/view-angle/card.json
    CardiacArtifactLab/weights/view-angle/member-0.safetensors
  )

add_subdirectory(CardiacArtifactLab/Modules)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
