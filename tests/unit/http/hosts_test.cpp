#include "http/hosts.hpp"

#include "support/catch.hpp"

using namespace m2m;
using http::accepts_host;
using http::Content;

TEST_CASE("without a list, only history on a loopback listener needs a local host") {
    CHECK(accepts_host({}, Content::probe, "foreign.example", "127.0.0.1"));
    CHECK(accepts_host({}, Content::current, "foreign.example", "127.0.0.1"));
    for (const auto* host : {"localhost", "LocalHost.:9480", "127.0.0.1:9480", "127.0.0.2", "[::1]:9480", ""}) {
        CAPTURE(host);
        CHECK(accepts_host({}, Content::history, host, "127.0.0.1"));
    }
    for (const auto* host : {"foreign.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "[", ":", "."}) {
        CAPTURE(host);
        CHECK_FALSE(accepts_host({}, Content::history, host, "127.0.0.1"));
    }
    CHECK_FALSE(accepts_host({.host = "::1"}, Content::history, "foreign.example", "::1"));
    CHECK_FALSE(accepts_host({.host = "edge"}, Content::history, "foreign.example", "127.0.1.1"));
    CHECK(accepts_host({.host = "edge"}, Content::history, "edge:9480", "127.0.1.1"));
    CHECK(accepts_host({.host = "0.0.0.0"}, Content::history, "foreign.example", "127.0.0.1"));
    CHECK(accepts_host({.host = "192.0.2.1"}, Content::history, "foreign.example", "192.0.2.1"));
}

TEST_CASE("with a list, all content needs a listed or local host, and a probe may use any IP address") {
    const config::Http config{.host = "::", .hosts = std::vector<std::string>{"meters", "*.plant.example"}};
    for (const auto content : {Content::probe, Content::current, Content::history}) {
        const auto accepts = [&](const char* host) { return accepts_host(config, content, host, "::ffff:192.0.2.1"); };
        CHECK(accepts("Meters:8080"));
        CHECK(accepts("a.plant.example"));
        CHECK(accepts("localhost:9480"));
        CHECK(accepts("192.0.2.1:9480"));
        CHECK_FALSE(accepts("meters.example"));
        CHECK_FALSE(accepts("a.plant.example.org"));
        CHECK(accepts("192.0.2.2:9480") == (content == Content::probe));
        CHECK(accepts("[2001:db8::1]:9480") == (content == Content::probe));
    }
    CHECK(accepts_host({.hosts = config.hosts}, Content::history, "meters", "127.0.0.1"));
}
