#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

namespace m2m {

template <typename List, typename T>
bool contains(const List& list, const T& item) {
    return std::ranges::find(list, item) != std::ranges::end(list);
}

template <typename List, typename T>
void add_once(List& list, const T& item) {
    if (!contains(list, item)) {
        list.emplace_back(item);
    }
}

/// The first item whose `member` equals `wanted`, or null.
template <typename List, typename Member, typename T>
auto* find_by(List& list, Member member, const T& wanted) {
    const auto found = std::ranges::find(list, wanted, member);
    return found != std::ranges::end(list) ? &*found : nullptr;
}

/// A copy of the map's value for the key, or nothing.
template <typename Map, typename Key>
std::optional<typename Map::mapped_type> lookup(const Map& map, const Key& key) {
    const auto found = map.find(key);
    return found != map.end() ? std::optional{found->second} : std::nullopt;
}

/// The name of each item, which is a member or what a function returns for it.
template <typename List, typename Name>
std::vector<std::string> names_of(const List& list, Name name) {
    std::vector<std::string> names(std::size(list));
    std::ranges::transform(list, names.begin(), name);
    return names;
}

/// The keys of a map, or the first halves of a list of pairs.
template <typename Pairs>
std::vector<std::string> keys_of(const Pairs& pairs) {
    return names_of(pairs, &Pairs::value_type::first);
}

}  // namespace m2m
