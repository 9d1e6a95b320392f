#pragma once

namespace m2m::cli {

/// Does what the arguments ask. The exit status is 0 if done, 1 if it failed while running, and 2 for bad usage
/// or a bad configuration.
int run_command_line(int argc, const char* const* argv);

}  // namespace m2m::cli
