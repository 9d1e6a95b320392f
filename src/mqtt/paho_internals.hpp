#pragma once

#include <cstdint>
#include <vector>

// Reaches for Paho's socket and thread, which it does not offer, through /proc. All of it only gains speed: where it
// finds nothing, the bridge works all the same.
namespace m2m::mqtt {

/// This process's sockets that are connected to that port.
std::vector<int> sockets_to(std::uint16_t port);

void set_tcp_option(int descriptor, int option, bool on);

/// Paho's receiver sleeps for 100 ms whenever it has no socket, and so often at the start of a connection. This ends
/// that sleep.
void rouse_receiver();

}  // namespace m2m::mqtt
