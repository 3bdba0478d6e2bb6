find_path(RENEWAL_DOCTEST_DIR doctest/doctest.h REQUIRED)
file(GLOB tests CONFIGURE_DEPENDS *.cpp)
add_executable(renewal_tests ${tests})
renewal_configure(renewal_tests)
target_include_directories(renewal_tests SYSTEM PRIVATE ${RENEWAL_DOCTEST_DIR} ${RENEWAL_EIGEN_DIR})
target_link_libraries(renewal_tests PRIVATE renewal Threads::Threads)

# An instruction set that the processor lacks falls back on the widest that it has.
foreach(set IN ITEMS baseline avx2 avx512)
  add_test(NAME ${set} COMMAND renewal_tests)
  set_tests_properties(${set} PROPERTIES ENVIRONMENT RENEWAL_SIMD=${set})
endforeach()
