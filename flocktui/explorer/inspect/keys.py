"""The inspector's keys, commands and help. Of two bindings of one key, the first usable acts."""

from textual.binding import BindingType

from flocktui.explorer.shared.view import key

KEYS: list[BindingType] = [
    key("space", "release", "resume", "drop the copy, and resume the run or replay"),
    key("space", "play", "play", "play the frames, or stop"),
    key("space", "stop_playing", "stop", "stop, or play the frames"),
    key(".", "move", "move", "one Monte Carlo move, explained"),
    key(".", "time_step", "step", "one time step of the flight, explained"),
    key("comma", "back", "back", "take back the last step or edit"),
    key(".", "frame(1)", "frame", "the next frame; undo, or the previous", ". ,"),
    key("comma", "frame(-1)"),
    key("k", "until('split')", "split", "go on to the next split"),
    key("K", "until('merge')", "merge", "go on to the next merge"),
    key("n", "next_frame", "frame", "the next recorded frame (, the one before)"),
    key("escape", "cancel", help="stop long work, or select nothing"),
    key("t", "leave_tracks", "simulated", "back to the simulated flock"),
    key("t", "enter_tracks", "tracked", "to the tracked birds"),
    key("m", "rule", "rule", "the other rule, metric or topological, with the same n_c"),
    key("8", "eight_birds", "birds", "eight birds that often split and merge"),
    key("w", "verdict", "verdict", "fit the whole recording, and compare the rules"),
    key("w", "sweep", "sweep", "N moves at once, or an alignment time of flight"),
    key("l", "likelihood", "fit", "show or hide likelihood against range"),
    key("u", "matrix(1)", "matrix", "the next matrix: n_ij, J_ij or Λ (U: the one before)"),
    key("U", "matrix(-1)"),
    key("i", "bird(1)", "bird", "select the next bird (I: the one before)"),
    key("I", "bird(-1)"),
    key("v", "mode(1)", "mode", "colour the birds by the next eigenvector (V: back)"),
    key("V", "mode(-1)"),
    key("d", "shade", "wells", "shade by −ln Z with the selected bird there, or stop"),
    key("f", "four_birds", "four", "the paper's four birds"),
    key("+,=", "range(1)", "range", "a longer or shorter range", "+ -"),
    key("-", "range(-1)"),
    key("a", "use_fit(False)", "apply", "show the birds at the fitted range and J"),
    key(
        "enter", "use_fit(True)", "sample", "start a live run from the fitted N, n_c and J", "enter"
    ),
    key(
        "enter",
        "sample_here",
        "sample",
        "sample from this flock, in a new segment with its own burn-in",
        "enter",
    ),
    key(
        "right",
        "arrow(1, 0)",
        help="move the selected bird, or its link; with none, turn a 3-D flock",
        shown_as="←↑↓→",
    ),
    key("left", "arrow(-1, 0)"),
    key("up", "arrow(0, 1)"),
    key("down", "arrow(0, -1)"),
    key("r", "turn(1)", "turn", "turn a 3-D flock (R: the other way)"),
    key("R", "turn(-1)"),
    key("g", "group", "group", "order the matrices by piece and softest mode, or by bird"),
    key("h", "heat", "heat map", "numbers, or a heat map"),
    key("/", "find_bird", help="select a bird by its number"),
    key("]", "seek(1)", "seek", "skip frames", "[ ]"),
    key("[", "seek(-1)"),
    key("home", "seek(-100)", help="the first or last frame", shown_as="home end"),
    key("end", "seek(100)"),
]

# What the palette offers: a title and a few words for each action.
COMMANDS = {
    "sweep": ("make a sweep", "N moves, or an alignment time of flight"),
    "until('split')": ("next split", "Move until a piece breaks away"),
    "until('merge')": ("next merge", "Move until two pieces join"),
    "matrix(1)": ("next matrix", "Adjacency, couplings or Laplacian"),
    "sample_here": ("sample from here", "A new segment, from this flock"),
    "shade": ("free energy", "Where the selected bird would be free"),
    "group": ("order by component", "So that the blocks show"),
    "heat": ("numbers or heat map", "For the three matrices"),
    "likelihood": ("fit this frame", "Likelihood against range"),
    "verdict": ("fit the whole recording", "Which rule, how strong"),
    "enter_tracks": ("tracked birds", "Those of the open file"),
    "leave_tracks": ("simulated flock", "Leave the tracked birds"),
}

HELP = """\
Birds align with their neighbours. The looser the links, the more ways their headings can
wobble, and the more likely the flock: that is the force of entropy. The panels go from one
flock to its weight Z. Start with `8`: eight birds are few enough to follow every number.

- **Flock**: each piece (component) has its own colour and glyph. Arrows such as `↗` are
  headings, and `▸` on a link points to the bird that is followed. After a move, `○` is where the
  bird was, and `×` where it failed to go.
- **Adjacency n_ij** is 1 where bird i follows bird j. If there is room for only one matrix, `u`
  shows the next.
- **Couplings J_ij** say how strongly two birds align. Each bird shares J among its neighbours.
- **Laplacian Λ** is the stiffness of the flock against wobbles. A `*` marks what a move changed.
  Heat maps put birds in order of piece, and then by its softest mode. `z` shows more detail.
- **Eigenvalues λ** are the stiffness of each pattern of wobble. Every piece has one zero mode,
  a *free turn*: it can turn as a whole at no cost. The lowest λ above zero is the *softest mode*:
  where its sign changes, the flock is most weakly held together.
- **ln Z**: a piece of N_l birds adds ln 4πN_l, and ln π/λ for each of its other modes.

## Wells

`d` shades the plane through the selected bird by the free energy −ln Z that the flock would have
with that bird there. The denser the shade, the lower it is, and the more the bird is drawn there.
In the wells `█` it would be alone, or split the flock. The plane faces you, so turn a 3-D flock
to see others.

## Moves

A move proposes one change, and draws a random number u between 0 and 1. It is accepted if u is
below Z'/Z, the new weight over the old. `.` makes one move, `k` goes on to the next split, and `K`
to the next merge. `m` switches the rule, and a flock that is paused keeps its positions.

Moves and edits pause the run and work on a copy, which no estimate counts. `enter` hands the copy
to the sampler as a new segment, with its own burn-in and freshly drawn headings, so neither an edit
nor stopping at a split can bias P_c. `space` drops the copy instead.

## Flying birds

A flying flock has no weight Z and makes no moves, so it has no wells, and **Headings** takes the
place of ln Z. That gives each piece's course, and its polarisation: 1 if all its birds head the
same way. `.` flies one time step, `w` one alignment time, and `k` and `K` on to a split or a merge.
The camera keeps up with the flock.

## Tracked birds

Each frame is fitted: the J and the range under which its headings are likeliest. `enter` samples
flocks with that N, n_c and J, to see whether entropy would tear them.

One frame says little. `w` fits the whole recording in the background, and answers four questions:
how strong, which rule, does the model fit, and would the flock hold. There, `u` takes unit
headings, which a swarm needs, `x` leaves out strays over 45 degrees from the mean heading, and
`p` samples P_c.
"""
