cmake_minimum_required(VERSION 3.22)
project(sddpc_ros C CXX)

option(SDDPC_MESSAGES_ONLY "Build the messages alone, for a package installed by pip" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# The ROS wheels on PyPI name the Python and NumPy headers of the machine that built them.
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder IN LISTS folders)
    if(folder AND NOT EXISTS "${folder}")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES
        "${Python3_INCLUDE_DIRS};${Python3_NumPy_INCLUDE_DIRS}")
    endif()
  endforeach()
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Handover.msg msg/Preview.msg msg/Signals.msg
  DEPENDENCIES std_msgs)
ament_export_dependencies(rosidl_default_runtime)

if(BUILD_TESTING AND NOT SDDPC_MESSAGES_ONLY)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
endif()

# Not last, as is usual. From Lyrical on, this call installs the generated Python package, whose
# empty __init__.py would replace ours.
ament_package()

if(NOT SDDPC_MESSAGES_ONLY)
  # Our Python goes on top of the generated package, less msg/, which stands in for the generated
  # one where there is no colcon build.
  ament_get_python_install_dir(python_folder)
  if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
    install(CODE "file(REMOVE
      \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_folder}/${PROJECT_NAME}/__init__.py\")")
  endif()
  # File by file, as --symlink-install cannot leave a folder out.
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}"
    ${PROJECT_NAME}/*)
  list(FILTER sources EXCLUDE REGEX "/__pycache__/|^${PROJECT_NAME}/msg/")
  foreach(source IN LISTS sources)
    get_filename_component(folder "${source}" DIRECTORY)
    install(FILES "${source}" DESTINATION "${python_folder}/${folder}")
  endforeach()
  install(DIRECTORY benchmarks config launch DESTINATION share/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE)

  function(add_python_executable name MODULE)
    set(script "${CMAKE_CURRENT_BINARY_DIR}/executables/${name}")
    configure_file(resource/executable.in "${script}" @ONLY
      FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
        WORLD_READ WORLD_EXECUTE)
    install(PROGRAMS "${script}" DESTINATION lib/${PROJECT_NAME})
  endfunction()
  file(GLOB nodes CONFIGURE_DEPENDS ${PROJECT_NAME}/nodes/*_node.py)
  foreach(node IN LISTS nodes)
    get_filename_component(name "${node}" NAME_WE)
    add_python_executable(${name} ${PROJECT_NAME}.nodes.${name})
  endforeach()
  add_python_executable(sddpc ${PROJECT_NAME}.cli.main)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/executables/sddpc" DESTINATION bin)
endif()
