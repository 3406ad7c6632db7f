cmake_minimum_required(VERSION 3.21)
project(dtomo_c_example LANGUAGES C)

find_package(dtomo REQUIRED)

add_executable(example example.c)
target_link_libraries(example PRIVATE dtomo::dtomo)
