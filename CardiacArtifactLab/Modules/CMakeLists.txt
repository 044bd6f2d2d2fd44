slicerMacroBuildScriptedModule(
  NAME CardiacArtifactLabUI
  SCRIPTS
    CardiacArtifactLabUI/__init__.py
    CardiacArtifactLabUI/breathing_display.py
    CardiacArtifactLabUI/bridge.py
    CardiacArtifactLabUI/centerline_selector.py
    CardiacArtifactLabUI/choice_words.py
    CardiacArtifactLabUI/controls.py
    CardiacArtifactLabUI/dependencies.py
    CardiacArtifactLabUI/findings_view.py
    CardiacArtifactLabUI/generator_logic.py
    CardiacArtifactLabUI/job.py
    CardiacArtifactLabUI/job_controls.py
    CardiacArtifactLabUI/lead_display.py
    CardiacArtifactLabUI/lead_list.py
    CardiacArtifactLabUI/loaded_dicom.py
    CardiacArtifactLabUI/logic.py
    CardiacArtifactLabUI/module_info.py
    CardiacArtifactLabUI/motion_panel.py
    CardiacArtifactLabUI/motion_results.py
    CardiacArtifactLabUI/operation_logic.py
    CardiacArtifactLabUI/panel.py
    CardiacArtifactLabUI/process.py
    CardiacArtifactLabUI/reduction_panel.py
    CardiacArtifactLabUI/replacing.py
    CardiacArtifactLabUI/report_button.py
    CardiacArtifactLabUI/result_set.py
    CardiacArtifactLabUI/sample_data.py
    CardiacArtifactLabUI/setting_controls.py
    CardiacArtifactLabUI/shapes.py
    CardiacArtifactLabUI/training_section.py
    CardiacArtifactLabUI/vessel_display.py
    CardiacArtifactLabUI/view_control.py
    CardiacArtifactLabUI/volume_panel.py
  RESOURCES
    Resources/Icons/BreathingChestPhantom.png
    Resources/Icons/CoronaryMotionPhantom.png
    Resources/Icons/PacemakerPhantom.png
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
