"""The programs whose files are known, each as one row of facts."""

import re
from typing import NamedTuple


class Tracker(NamedTuple):
    """What one program writes. A column that is not named, or is not there, is found as usual.

    Columns are named in lower case, without marks or unit, with | between alternatives.

    Attributes:
        name: Its name in the summary.
        mark: A pattern by which its tables are known. It is sought in the file's name, followed
            by the first lines, without their quotes and with commas for separators.
        identity, frame, time, x, y: Its columns.
        arena: The column of the arena, within which identities count.
        visible: The column that says false for a row that is known to be bad.
        z_counts: Whether a z is a third dimension. If not, it may be a person's height.
        y_down: Whether y runs down, as in a video.
        unit: The unit of length, unless the file names one.
        min_likelihood: For one that follows body parts, how sure of one it must be.
        hand_placed: The likelihood that it gives a part which a person placed, if that is low.
        rate_file: A JSON file beside its tables that states the `frames_per_second`.
        video: For one that writes a file an animal, a pattern whose group finds the video's name
            in that of a file. It is None if each file is of another video.
        inside: Patterns for the files of tracks within the folder that it makes, best first.
        subfolder: The folder within that in which it puts a file for each animal.
    """

    name: str
    mark: str = ""
    identity: str = ""
    frame: str = ""
    time: str = ""
    x: str = ""
    y: str = ""
    arena: str = ""
    visible: str = ""
    z_counts: bool = True
    y_down: bool = True
    unit: str = "px"
    min_likelihood: float = 0.0
    hand_placed: float | None = None
    rate_file: str = ""
    video: str | None = None
    inside: tuple[str, ...] = ()
    subfolder: str = ""


_IDTRACKER_FILES = tuple(
    f"{folder}{name}"
    for name in (
        *("trajectories.h5", "trajectories.npy", "validated.npy", "without_gaps.npy"),
        *("trajectories_wo_gaps.npy", "with_gaps.npy", "trajectories_csv/trajectories.csv"),
        *("without_gaps_csv/trajectories.csv", "with_gaps_csv/trajectories.csv"),
    )
    for folder in ("trajectories_wo_gaps/", "trajectories/", "")
)
# fmt: off
TABLE = Tracker("Table", y_down=False, unit="", video="")
ARRAY = TABLE._replace(name="NumPy array")
GSD = Tracker("GSD trajectory", y_down=False, unit="")
DEEPLABCUT = Tracker("DeepLabCut", min_likelihood=0.6)
IDTRACKER = Tracker(
    "idtracker.ai",
    r"^seconds,x1,y1|^time,x1,y1.*\n0\.000,"
    r"|\A(.*trajectories|with(out)?_gaps).*\n(# |time,)?x1,y1",
    rate_file="attributes.json", inside=_IDTRACKER_FILES)
SLEAP = Tracker(
    "SLEAP", r"^track,frame_idx,", identity="track", frame="frameidx", min_likelihood=0.2,
    hand_placed=0)
TREX = Tracker(
    "TRex", r"\w#[wp]?centroid|,missing,.*num_pixels", frame="frame", time="time",
    x="xwcentroid|x", y="ywcentroid|y", unit="cm", video=r"(.*)_(?:id|fish)\d+$", subfolder="data")
JUELICH = Tracker(
    "Jülich's archive", r"(?i)petrack|frame ?rate[\s\S]*^# ?(pers)?id[, ]+fr(ame)?[, ]+x",
    identity="id|persid", frame="frame|fr", z_counts=False, y_down=False, unit="")
TRACKERS = (
    IDTRACKER, SLEAP, TREX, JUELICH,
    Tracker("idTracker", r"^X1,Y1,ProbId1"),
    Tracker("TrackMate", r"TRACK_ID,.*POSITION_X", identity="trackid", frame="frame",
            time="positiont|t", x="positionx|x", y="positiony|y", unit=""),
    Tracker("trackpy", r"^(?=.*\bparticle\b)(?=.*\bframe\b).*\b(y,x|mass,size,ecc)\b",
            identity="particle", frame="frame", x="x", y="y"),
    Tracker("Mosaic", r"Trajectory,Frame,x,y,z,m0", identity="trajectory", frame="frame"),
    Tracker("FastTrack", r"xBody,yBody.*imageNumber", identity="id", frame="imagenumber",
            time="none", x="xbody", y="ybody", inside=("tracking.txt",)),
    Tracker("ToxTrac", r"Arena,Track,Pos\. ?X", identity="track", arena="arena",
            video=r"(Tracking_RealSpace(?=_\d+$)|.*)",
            inside=("Tracking_RealSpace.txt", "Tracking_RealSpace_*.txt")),
    Tracker("ToxTrac", r"\ATracking(_\d+)?\.txt\n\d+,\d+,\d+,", identity="3", arena="2",
            frame="1", x="4", y="5"),
    Tracker("Tracktor", r"^,frame,pos_x,pos_y|^frame,pos_x,pos_y(,id)?$", identity="id"),
    Tracker("AnimalTA", r"^Frame,Time,(Arena,Ind|X_Arena)", identity="ind", arena="arena"),
    Tracker("AnimalTA", r"\AArena_\d+Ind\d+\.csv\n", x="xsmoothed|x", y="ysmoothed|y", unit="",
            video=r"(Arena_\d+)"),
    Tracker("EthoVision", r"Trial time,Recording time", time="trialtime", x="xcenter|xcentre",
            y="ycenter|ycentre", y_down=False, unit="", video=r"(.*Trial\s+\d+)"),
    Tracker("Movebank", r"^(?=.*location.long).*(individual|tag).local.identifier",
            identity="individuallocalidentifier|taglocalidentifier", time="timestamp",
            x="locationlong", y="locationlat", visible="visible", z_counts=False, y_down=False,
            video=""),
)
# fmt: on


def tracker_of(file_name: str, head: str) -> Tracker:
    """Return the program that wrote the table in `file_name`, whose first lines are `head`."""
    text = re.sub(r" *[;\t,] *", ",", f"{file_name}\n{head}".replace('"', ""))
    return next((each for each in TRACKERS if re.search(each.mark, text, re.MULTILINE)), TABLE)
