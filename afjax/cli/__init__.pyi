from .main import run_script as run_script
from .runtime import prepare as prepare
from .settings import define_settings as define_settings
from .settings import read_settings as read_settings
