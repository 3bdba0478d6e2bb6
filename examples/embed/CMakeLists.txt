# cmake -S examples/embed -B build-embed -DCMAKE_PREFIX_PATH=<where renewal is installed>
cmake_minimum_required(VERSION 3.20)
project(embed LANGUAGES CXX)

find_package(renewal REQUIRED)
add_executable(embed main.cpp)
target_link_libraries(embed PRIVATE renewal::renewal)
