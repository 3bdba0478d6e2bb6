# cmake -S examples/embed -B build-embed -DCMAKE_PREFIX_PATH=<where renewal is installed>
# or, with no installation, -DRENEWAL_SOURCE=<the absolute path of a copy of renewal>
cmake_minimum_required(VERSION 3.20)
project(embed LANGUAGES CXX)

if(RENEWAL_SOURCE)
  add_subdirectory(${RENEWAL_SOURCE} renewal EXCLUDE_FROM_ALL)
else()
  find_package(renewal REQUIRED)
endif()
add_executable(embed main.cpp)
target_link_libraries(embed PRIVATE renewal::renewal)
