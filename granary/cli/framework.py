"""What all commands share: flags made from the settings, grouped help and exit statuses."""

import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from flows.settings import SETTINGS, Topic, variable
from ingest.errors import GranaryError, Stopped, UsageError


def with_settings(*topics: Topic, also: Iterable[str] = ()) -> Callable[[Callable[..., Any]], Any]:
    """Give a command the flags of these topics' settings, and of those that every command has."""
    wanted = ("Places", *topics, "Log")
    names = [name for name, setting in SETTINGS.items() if setting.topic in wanted or name in also]

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def command(**arguments: Any) -> Any:
            # Flows and workers read the same variables, so a flag reaches them all.
            for name in names:
                if (value := arguments.pop(name)) is not None:
                    os.environ[variable(name)] = value
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            if "context" not in arguments:  # The group runs first, and the command may have more flags.
                from flows import logs

                logs.configure()
            return function(**arguments)

        own = inspect.signature(function)
        signature = own.replace(parameters=[*own.parameters.values(), *map(_flag, names)])
        vars(functools.update_wrapper(command, function))["__signature__"] = signature
        return command

    return decorate


def _flag(name: str) -> inspect.Parameter:
    setting = SETTINGS[name]
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        metavar=setting.placeholder,
        help=f"{setting.meaning}  [{variable(name)}{f'; default: {setting.usual}' if setting.usual else ''}]",
        rich_help_panel=setting.topic,
        autocompletion=(lambda: list(setting.choices)) if setting.choices else None,
    )
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=Annotated[str | None, option])


class _Manners:
    """Shared by each command and their group. Typer keeps the types of `ctx` and `formatter` private."""

    get_params: Any

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag[2:] for each in self.get_params(ctx) for flag in each.opts if flag.startswith("--")}

        def in_full(word: str) -> str:
            # One letter would be taken for a short flag, such as -h.
            matches = [flag for flag in flags if flag.startswith(word)] if word != "h" else []
            return matches[0] if len(matches) == 1 else word

        ctx.token_normalize_func = in_full
        return super().parse_args(ctx, args)  # type: ignore[misc]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in getattr(self, "commands", {}).items():
            sections.setdefault(command.rich_help_panel, []).append((name, command.get_short_help_str(100)))
        for each in sorted(self.get_params(ctx), key=lambda each: bool(_heading(each))):
            if record := each.get_help_record(ctx):
                sections.setdefault(_heading(each) or f"{each.param_type_name.title()}s", []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _heading(parameter: Any) -> str | None:
    return getattr(parameter, "rich_help_panel", None)


class Group(_Manners, TyperGroup):
    pass


class Command(_Manners, TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        """A command returns its exit status."""
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except GranaryError as error:
            print(f"granary: {error}", file=sys.stderr)
            status = 2 if isinstance(error, UsageError) else 130 if isinstance(error, Stopped) else 1
        except KeyboardInterrupt:
            status = 130
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would complain again when it flushes.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 141
        raise typer.Exit(status)
