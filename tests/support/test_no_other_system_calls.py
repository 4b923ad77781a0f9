"""What differs between operating systems stays in one module."""

import ast
import re
from pathlib import Path

import pytest

import wgsflow
from wgsflow.support import operating_system

MODULES = "fcntl|msvcrt|pwd|grp|resource|termios|pty|tty|winreg|multiprocessing|platform"
# Of `os`, `signal` and `sys`, a list of what is the same everywhere is the shorter one.
PORTABLE = {
    "os": "PathLike|fspath|path|environ|devnull|pathsep|getpid|cpu_count|_exit|strerror|"
    "open|fdopen|read|write|close|dup2|O_(RDONLY|WRONLY|CREAT|EXCL)",
    "signal": "signal|getsignal|raise_signal|Signals|SIG(INT|TERM|_IGN|_DFL)",
    "sys": "(?!platform).*",
}
METHODS = ("add_signal_handler", "owner", "symlink_to", "hardlink_to", "send_signal")
OPTIONS = ("start_new_session", "creationflags", "preexec_fn", "process_group", "pass_fds")


def is_unportable(module, name=""):
    return re.fullmatch(MODULES, module) or not re.fullmatch(PORTABLE.get(module, ".*"), name)


def moves_a_file(call, method):
    """A text's `replace` has two arguments, and a dataset's `rename` gives a result."""
    return method in ("replace", "rename") and len(call.args) == 1


def has_the_locale_s_encoding(call, method):
    if method not in ("open", "read_text", "write_text"):
        return False
    words = [each.value for each in call.args if isinstance(each, ast.Constant)]
    is_said = any(re.fullmatch(r"[rwxa+]*b\+?|utf-8", str(word)) for word in words)
    is_said |= "encoding" in {option.arg for option in call.keywords}
    return not is_said and ast.unparse(call.func) != "os.open"


def offends(node):
    match node:
        case ast.Import(names):
            return any(re.fullmatch(MODULES, alias.name) for alias in names)
        case ast.ImportFrom(module, names):
            return any(is_unportable(module, alias.name) for alias in names)
        case ast.Attribute(ast.Name(module), name) if module in PORTABLE:
            return is_unportable(module, name)
        case ast.keyword(name):
            return name in OPTIONS
        case ast.Expr(ast.Call(ast.Attribute(_, method)) as call):
            return moves_a_file(call, method)
        case ast.Call(ast.Attribute(_, method) | ast.Name("open" as method)):
            return method in METHODS or has_the_locale_s_encoding(node, method)
    return False


def offences(source):
    return [ast.unparse(node) for node in ast.walk(ast.parse(source)) if offends(node)]


def test_no_other_module_depends_on_the_system_or_on_its_encoding():
    paths = set(Path(wgsflow.__path__[0]).rglob("*.py")) - {Path(operating_system.__file__)}
    found = {str(path): offences(path.read_bytes()) for path in paths}
    assert {path: lines for path, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    "line",
    [
        "import fcntl",
        "from os import getuid",
        "os.fsync(3)",
        "signal.SIGHUP",
        "sys.platform == 'win32'",
        "draft.replace(target)",
        "loop.add_signal_handler(15, leave)",
        "subprocess.run(words, start_new_session=True)",
        "path.read_text()",
        "open(path, 'w')",
    ],
)
def test_such_a_line_is_noticed(line):
    assert len(offences(line)) == 1
