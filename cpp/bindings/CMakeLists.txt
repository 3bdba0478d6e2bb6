find_package(pybind11 CONFIG REQUIRED HINTS ${python_paths})
file(GLOB bindings CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
renewal_configure(_core)
# Most of the time goes on pybind11, which one unit compiles once.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE BATCH UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(_core PRIVATE renewal)
set_target_properties(renewal PROPERTIES CXX_VISIBILITY_PRESET hidden)
install(TARGETS _core DESTINATION renewal)
