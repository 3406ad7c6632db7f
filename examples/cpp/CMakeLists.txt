cmake_minimum_required(VERSION 3.21)
project(dtomo_example LANGUAGES CXX)

find_package(dtomo 0.1 REQUIRED)

add_executable(example example.cpp)
target_link_libraries(example PRIVATE dtomo::core)
