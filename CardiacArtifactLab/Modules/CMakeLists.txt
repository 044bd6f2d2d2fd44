slicerMacroBuildScriptedModule(
  NAME CardiacArtifactLabUI
  SCRIPTS
    CardiacArtifactLabUI/__init__.py
    CardiacArtifactLabUI/bridge.py
    CardiacArtifactLabUI/controls.py
    CardiacArtifactLabUI/dependencies.py
    CardiacArtifactLabUI/findings_view.py
    CardiacArtifactLabUI/job.py
    CardiacArtifactLabUI/job_controls.py
    CardiacArtifactLabUI/logic.py
    CardiacArtifactLabUI/module_info.py
    CardiacArtifactLabUI/motion_panel.py
    CardiacArtifactLabUI/motion_results.py
    CardiacArtifactLabUI/panel.py
    CardiacArtifactLabUI/process.py
    CardiacArtifactLabUI/result_set.py
    CardiacArtifactLabUI/sample_data.py
    CardiacArtifactLabUI/vessel_display.py
  RESOURCES
    Resources/Icons/CoronaryMotionPhantom.png
  )

foreach(module CBCTMotionReduction CoMPACTCorrection MotionArtifactScoring PacemakerMAR SyntheticDataGenerator)
  slicerMacroBuildScriptedModule(
    NAME ${module}
    SCRIPTS ${module}.py
    RESOURCES Resources/Icons/${module}.png
    WITH_GENERIC_TESTS
    )
  if(BUILD_TESTING)
    slicer_add_python_unittest(SCRIPT ${module}.py)
  endif()
endforeach()
