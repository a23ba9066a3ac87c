"""Message definitions, and messages as bytes."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat, Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


class MessageTypes:
    """The standard types, whose fields are the same in every distribution, and some more.

    ``definitions`` holds the .msg text of each, and ``canonical`` gives the usual name of a type
    that goes by several.
    """

    def __init__(
        self, definitions: Mapping[str, str], canonical: Callable[[str], str] = str
    ) -> None:
        self.canonical = canonical
        self._definitions = definitions
        self._stores: dict[bool, Typestore] = {}

    def store(self, is_ros1: bool) -> Typestore:
        if is_ros1 not in self._stores:
            store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
            for name, text in self._definitions.items():
                store.register(get_types_from_msg(text, name))
            self._stores[is_ros1] = store
        return self._stores[is_ros1]

    def deserializer(
        self, name: str, definition: MessageDefinition, is_ros1: bool
    ) -> Callable[[bytes], Any]:
        """By the bag's own definition if it has a whole one. Fields are named as in ROS 2."""
        store = _embedded_types(name, definition)
        if store is None:
            store, name = self.store(is_ros1), self.canonical(name)
        deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        return lambda data: deserialize(data, name)

    def serialize(self, name: str, fields: Mapping[str, Any], is_ros1: bool) -> memoryview:
        store = self.store(is_ros1)
        message = _build(store, name, fields)
        return (store.serialize_ros1 if is_ros1 else store.serialize_cdr)(message, name)


STANDARD_TYPES = MessageTypes({})


@lru_cache  # each file of a split bag repeats them
def _embedded_types(name: str, definition: MessageDefinition) -> Typestore | None:
    if definition.format != MessageDefinitionFormat.MSG or not definition.data.strip():
        return None
    store = get_typestore(Stores.EMPTY)
    try:
        store.register(
            {
                type_name: ([], [(_WORD_START.sub("_", n).lower(), kind) for n, kind in fields])
                for type_name, (_, fields) in get_types_from_msg(definition.data, name).items()
            }
        )
        store.get_msgdef(name)  # fails if a nested type is missing
    except Exception:  # the parser and the code generator raise many kinds
        return None
    return store


def _build(store: Typestore, name: str, fields: Mapping[str, Any]) -> object:
    values: dict[str, Any] = {
        # Only ROS 1 headers have a sequence number.
        field: 0 if field == "seq" else _value(store, kind, fields[field])
        for field, kind in store.fielddefs[name][1]
    }
    return store.types[name](**values)


def _value(store: Typestore, kind: tuple[Nodetype, Any], value: Any) -> Any:
    node, details = kind
    if node == Nodetype.BASE:
        return value
    if node == Nodetype.NAME:
        return _build(store, details, value)
    item_node, item_details = item_kind = details[0]
    if item_node == Nodetype.BASE:
        return np.asarray(value, item_details[0])
    return [_value(store, item_kind, item) for item in value]
