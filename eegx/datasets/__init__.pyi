from .bonn import open_bonn as open_bonn
from .simulation import simulate as simulate
