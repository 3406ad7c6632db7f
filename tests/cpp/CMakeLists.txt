add_executable(core_tests main.cpp lattices.cpp beams.cpp)
target_link_libraries(core_tests PRIVATE dtomo::core)

foreach(isa baseline avx2 avx512)
  if(isa STREQUAL "baseline" OR DTOMO_X86_64)
    add_test(NAME up_to_${isa} COMMAND core_tests)
    set_tests_properties(up_to_${isa} PROPERTIES ENVIRONMENT DTOMO_ISA=${isa})
  endif()
endforeach()
