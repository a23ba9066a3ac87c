"""Declares every option and setting as a ROS parameter, with its description and range."""

from __future__ import annotations

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from doppler_nav.estimation.declaration import Declaration
from doppler_nav.estimation.settings import Settings, declarations
from doppler_nav.ros.options import (
    NAV_FILES,
    NAV_FILES_DESCRIPTION,
    NodeOptions,
    interpret,
    option_declarations,
)


def declare_parameters(node: Node) -> tuple[NodeOptions, Settings]:
    """``node`` has declared the user's values automatically, and so without types.

    They are checked here rather than by rclpy, which refuses 10 for 10.0 and knows no profiles.
    Each is then declared afresh, read-only, with the value in force. Raises SettingsError.
    """
    given = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
    options, settings = interpret(given)
    parameters = [
        (name, getattr(values, name), _descriptor(declaration))
        for values, declared in ((options, option_declarations()), (settings, declarations()))
        for name, declaration in declared.items()
    ]
    paths = list(options.nav_files) or [""]  # an empty list has no type
    paths_descriptor = ParameterDescriptor(description=NAV_FILES_DESCRIPTION, read_only=True)
    parameters.append((NAV_FILES, paths, paths_descriptor))
    for name, _, _ in parameters:
        if name in given:
            node.undeclare_parameter(name)
    node.declare_parameters("", parameters, ignore_override=True)
    return options, settings


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    unit = f" ({declaration.unit})" if declaration.unit else ""
    descriptor = ParameterDescriptor(
        description=declaration.description + unit,
        additional_constraints=declaration.allowed(),
        read_only=True,
    )
    if declaration.limits:
        low, high = map(type(declaration.default), declaration.limits)
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
