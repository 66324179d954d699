cmake_minimum_required(VERSION 3.20)
project(mupmp_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(interface_dependencies action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(dependency ${interface_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()
file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})

# A unity build compiles most of the generated code several times faster, but not these two.
if(CMAKE_UNITY_BUILD)
  set_target_properties(${PROJECT_NAME}__rosidl_generator_c
    ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp PROPERTIES UNITY_BUILD OFF)
endif()

# rosidl has already called ament_python_install_package for this name, and owns the installed
# __init__.py. The rest of the Python package is installed beside it.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
file(GLOB entries CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
  ${PROJECT_NAME}/[a-z]* ${PROJECT_NAME}/__main__.py)
foreach(entry ${entries})
  if(IS_DIRECTORY "${PROJECT_SOURCE_DIR}/${entry}")
    install(DIRECTORY ${entry} DESTINATION "${python_package}"
      PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nb?" EXCLUDE)
  else()
    install(FILES ${entry} DESTINATION "${python_package}")
  endif()
endforeach()

install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

# Makes `ros2 run mupmp_planner <name>` call main() of mupmp_planner.<module>.
function(python_executable name module)
  set(script "${PROJECT_BINARY_DIR}/executables/${name}")
  configure_file(cmake/executable.py.in "${script}" @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${script}" DESTINATION lib/${PROJECT_NAME})
endfunction()

python_executable(mupmp cli)
python_executable(planner ros.planner.node)
python_executable(warehouse_simulator ros.simulator)
python_executable(console ros.console.node)
python_executable(wms ros.connector)
python_executable(gazebo_warehouse adapters.gazebo.node)
python_executable(vda5050 adapters.vda5050.node)
python_executable(vda5050_vehicle adapters.vda5050.simulator)
python_executable(nav2_forklift adapters.nav2.node)
python_executable(example_load_handler adapters.nav2.example_handler)
install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/mupmp" DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
