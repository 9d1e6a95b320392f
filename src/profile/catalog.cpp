#include "profile/catalog.hpp"

#include <fmt/core.h>

#include "base/log.hpp"
#include "base/text.hpp"
#include "document/text_file.hpp"
#include "profile/loader/draft.hpp"

namespace m2m::profile {

/// Generated from config/profiles.
std::span<const EmbeddedFile> builtin_profiles();

namespace {

std::string profile_name_of(const std::filesystem::path& file) {
    return lower_case(file.stem().string());
}

}  // namespace

void Catalog::add_folder(const std::filesystem::path& folder) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry{folder, error}, end; !error && entry != end;
         entry.increment(error)) {
        const auto& file = entry->path();
        // Names with a leading dot are editors' locks, and what macOS leaves on a foreign disk.
        if (lower_case(file.extension().string()) != ".toml" || file.filename().string().starts_with('.')) {
            continue;
        }
        const auto [other, fresh] = own_.emplace(profile_name_of(file), file);
        if (std::error_code ignored; !fresh && !std::filesystem::equivalent(file, other->second, ignored)) {
            throw UsageError(fmt::format(R"({} and {} are both the profile "{}"; rename one)", other->second.string(),
                                         file.string(), other->first));
        }
    }
    if (error) {
        throw UsageError(
            fmt::format("cannot read the profile folder {}: {}", folder.string(), lower_case(error.message())));
    }
}

Catalog::Catalog(const std::vector<std::filesystem::path>& folders) {
    for (const auto& file : builtin_profiles()) {
        built_in_.emplace(profile_name_of(file.name), file);
    }
    for (const auto& folder : folders) {
        add_folder(folder);
    }
    recognitions_ = std::async(std::launch::deferred, [catalog = *this] { return catalog.load_recognitions(); });
}

std::vector<std::string> Catalog::names() const {
    const auto built_in = keys_of(built_in_);
    const auto own = keys_of(own_);
    std::vector<std::string> names;
    std::ranges::set_union(built_in, own, std::back_inserter(names));
    return names;
}

std::shared_ptr<const Profile> Catalog::find(std::string_view name) {
    const auto key = lower_case(trim(name));
    auto& profile = loaded_[key];
    if (!profile && own_.contains(key)) {
        profile = parse(document::read_file(own_.at(key)), own_.at(key));
    } else if (!profile && built_in_.contains(key)) {
        profile = parse(built_in_.at(key).text, built_in_.at(key).name);
    }
    return profile;
}

std::vector<document::Document> Catalog::read_chain(std::string_view bytes, const std::filesystem::path& file,
                                                    document::Mistakes& mistakes) const {
    constexpr std::size_t longest_chain = 16;
    std::vector<document::Document> files;
    files.emplace_back(bytes, file.string(), mistakes);

    auto name = profile_name_of(file);
    bool built_in = false;
    while (const auto& extends = files.back().root()["extends"]) {
        const auto parent = lower_case(extends.text().value_or(""));
        const auto own = own_.find(parent);
        const auto embedded = built_in_.find(parent);
        if (files.size() == longest_chain) {
            extends.reject("these profiles extend each other in a circle");
        } else if (own != own_.end() && parent != name && !built_in) {
            files.emplace_back(document::read_file(own->second), own->second.string(), mistakes);
        } else if (embedded != built_in_.end()) {
            files.emplace_back(embedded->second.text, std::string{embedded->second.name}, mistakes);
            built_in = true;
        } else if (parent == name) {
            extends.reject("a profile can extend its own name only if a built-in profile has it");
        } else {
            extends.reject(fmt::format(R"(no profile "{}"{})", parent, document::alternatives(parent, names())));
        }
        mistakes.throw_if_any();
        name = parent;
    }
    std::reverse(files.begin(), files.end());
    return files;
}

std::vector<Recognition> Catalog::load_recognitions() const {
    std::vector<Recognition> all;
    for (const auto& name : names()) {
        try {
            document::Mistakes mistakes;
            const auto files = own_.contains(name)
                                   ? read_chain(document::read_file(own_.at(name)), own_.at(name), mistakes)
                                   : read_chain(built_in_.at(name).text, built_in_.at(name).name, mistakes);
            auto recognition = loader::load_recognition(files, name, mistakes);
            mistakes.throw_if_any();
            all.push_back(std::move(recognition));
        } catch (const UsageError& error) {
            log::warning("the profile \"{}\" cannot be used to recognise meters: {}", name, error.what());
        }
    }
    return all;
}

std::shared_ptr<const Profile> Catalog::parse(std::string_view bytes, const std::filesystem::path& file) {
    document::Mistakes mistakes;
    const auto files = read_chain(bytes, file, mistakes);
    auto recognition = loader::load_recognition(files, profile_name_of(file), mistakes);
    auto profile = loader::load_profile(files, mistakes);
    profile.recognition = std::move(recognition);
    profile.all_recognitions = recognitions_;
    profile.name = profile_name_of(file);
    profile.fingerprint = profile.fingerprint * 31 + std::hash<std::string>{}(profile.name);
    return std::make_shared<const Profile>(std::move(profile));
}

}  // namespace m2m::profile
