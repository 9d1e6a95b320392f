# add_module(<folder> [USES <folder>...] [LIBRARIES <target>...])
#
# Makes the static library m2m_<folder> of src/<folder>. Its headers are reached through a link in a
# directory of its own, so including a folder that is not named under USES fails to compile.
function(add_module name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "USES;LIBRARIES")
    set(folder "${PROJECT_SOURCE_DIR}/src/${name}")
    set(include_root "${PROJECT_BINARY_DIR}/modules/${name}")
    file(MAKE_DIRECTORY "${include_root}")
    file(CREATE_LINK "${folder}" "${include_root}/${name}" SYMBOLIC)

    file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${folder}/*.cpp")
    list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
    list(TRANSFORM arg_USES PREPEND m2m_)

    add_library(m2m_${name} STATIC ${sources})
    target_include_directories(m2m_${name} PUBLIC "${include_root}")
    target_link_libraries(m2m_${name} PUBLIC ${arg_USES} PRIVATE ${arg_LIBRARIES})
endfunction()

# embed_files(<folder> <function> <file>...)
#
# Compiles the files into m2m_<folder>, as `std::span<const m2m::EmbeddedFile> m2m::<folder>::<function>()`.
function(embed_files name function)
    set(output "${PROJECT_BINARY_DIR}/generated/${function}.cpp")
    set(script "${PROJECT_SOURCE_DIR}/cmake/embed.cmake")
    add_custom_command(
        OUTPUT "${output}"
        COMMAND "${CMAKE_COMMAND}" "-DOUTPUT=${output}" "-DMODULE=${name}" "-DFUNCTION=${function}" "-DFILES=${ARGN}"
                -P "${script}"
        DEPENDS "${script}" ${ARGN}
        VERBATIM)
    target_sources(m2m_${name} PRIVATE "${output}")
    set_source_files_properties("${output}" PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                       COMPILE_OPTIONS -Wno-overlength-strings)
endfunction()
