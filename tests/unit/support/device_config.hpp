#pragma once

#include "config/config.hpp"
#include "profile/catalog.hpp"

namespace m2m::testing {

/// A device "main" on unit 1, with the profile's default options and nothing polled or allowed.
inline std::shared_ptr<config::Device> device_config(std::shared_ptr<const profile::Profile> profile) {
    auto device = std::make_shared<config::Device>();
    device->key = device->name = "main";
    device->bus = "line";
    for (const auto& option : profile->options) {
        device->options[option.name] = option.preset;
    }
    device->profile = std::move(profile);
    return device;
}

/// The same for a built-in profile, which is parsed only once.
inline std::shared_ptr<config::Device> builtin_device(std::string_view profile) {
    static profile::Catalog catalog;
    return device_config(catalog.find(profile));
}

/// The same for a profile that the test writes.
inline std::shared_ptr<config::Device> custom_device(const std::string& toml) {
    return device_config(profile::Catalog{}.parse("vendor = \"Test\"\nmodel = \"Test\"\n" + toml, "test.toml"));
}

}  // namespace m2m::testing
