#include "http/hosts.hpp"

#include <arpa/inet.h>

#include "base/text.hpp"

namespace m2m::http {
namespace {

/// The header without its port, its brackets and a final dot.
std::string host_in(std::string_view header) {
    auto host = header.starts_with('[') ? header.substr(1, header.find(']') - 1) : header.substr(0, header.find(':'));
    if (host.ends_with('.')) {
        host.remove_suffix(1);
    }
    return lower_case(host);
}

bool is_ip_address(const std::string& host) {
    in6_addr address{};
    return inet_pton(AF_INET, host.c_str(), &address) == 1 || inet_pton(AF_INET6, host.c_str(), &address) == 1;
}

bool is_loopback(const std::string& host) {
    return host == "::1" || (host.starts_with("127.") && is_ip_address(host));
}

}  // namespace

bool accepts_host(const config::Http& config, Content content, std::string_view header,
                  std::string_view local_address) {
    // A listener on IPv6 sees an IPv4 address with this prefix.
    const std::string address{local_address.substr(local_address.starts_with("::ffff:") ? 7 : 0)};
    const bool listens_on_loopback = config.host != "0.0.0.0" && config.host != "::" && is_loopback(address);
    if (!config.hosts && !(content == Content::history && listens_on_loopback)) {
        return true;
    }
    const auto host = host_in(header);
    // A browser always sends the header, so a request without it comes from no web page.
    const bool local = header.empty() || host == "localhost" || is_loopback(host) || host == address ||
                       host == lower_case(config.host);
    return local || (content == Content::probe && is_ip_address(host)) ||
           (config.hosts && matches_any(*config.hosts, host));
}

}  // namespace m2m::http
