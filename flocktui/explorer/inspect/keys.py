"""The inspector's keys, commands and help. Of two bindings of one key, the first usable acts."""

from textual.binding import BindingType

from flocktui.explorer.shared.view import key

KEYS: list[BindingType] = [
    key("space", "release", "resume", "drop the copy, and resume the run or replay"),
    key("space", "play", "play", "play the frames, or stop"),
    key("space", "stop_playing", "stop", "stop, or play the frames"),
    key(".", "move", "move", "one Monte Carlo move, explained"),
    key("comma", "back", "back", "take back the last step or edit"),
    key(".", "frame(1)", "frame", "the next frame; undo, or the previous", ". ,"),
    key("comma", "frame(-1)"),
    key("n", "next_frame", "frame", "the next recorded frame (, the one before)"),
    key("escape", "cancel", help="stop long work, or select nothing"),
    key("w", "verdict", "verdict", "fit the whole recording, and compare the rules"),
    key("m", "rule", "rule", "the same birds, metric or topological"),
    key("i", "bird(1)", "bird", "select the next bird (I: the one before)"),
    key("I", "bird(-1)"),
    key("v", "mode(1)", "mode", "colour the birds by the next eigenvector (V: back)"),
    key("V", "mode(-1)"),
    key("d", "shade", "wells", "shade by −ln Z with the selected bird there, or stop"),
    key("l", "likelihood", "fit", "show or hide likelihood against range"),
    key("w", "sweep", "sweep", "N moves at once"),
    key("k", "until_event", "split", "move until the next split or merge"),
    key("f", "four_birds", "four", "the paper's four birds"),
    key("t", "tracks", "tracked", "to the tracked birds, or back to the run"),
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
    "sweep": ("make a sweep", "N moves by the paper's rule"),
    "until_event": ("next split or merge", "Move until k changes"),
    "sample_here": ("sample from here", "A new segment, from this flock"),
    "shade": ("free energy", "Where the selected bird would be free"),
    "group": ("order by component", "So that the blocks show"),
    "heat": ("numbers or heat map", "For the three matrices"),
    "likelihood": ("fit this frame", "Likelihood against range"),
    "verdict": ("fit the whole recording", "Which rule, how strong"),
    "tracks": ("tracked birds", "To the file, or back to the run"),
}

HELP = """\
Birds align with their neighbours. The looser the links, the more ways their headings can
wobble, and the more likely the flock: that is the force of entropy. The panels go from one
flock to its weight Z.

- **Flock**: each piece (component) has its own colour and glyph. Arrows such as `↗` are
  headings, and `▸` on a link points to the bird that is followed. After a move, `○` is where the
  bird was, and `×` where it failed to go.
- **Adjacency n_ij** is 1 where bird i follows bird j.
- **Couplings J_ij** say how strongly two birds align. Each bird shares J among its neighbours.
- **Laplacian Λ** is the stiffness of the flock against wobbles. A `*` marks what a move changed.
  Heat maps put birds in order of piece, and then by its softest mode. `z` shows more detail.
- **Eigenvalues λ** are the stiffness of each pattern of wobble. Every piece has one zero mode:
  it can turn as a whole at no cost. The lowest λ above zero is the *softest mode*: where its
  sign changes, the flock is most weakly held together.
- **ln Z**: a piece of N_l birds adds ln 4πN_l, and ln π/λ for each of its other modes.

## Wells

`d` shades the plane through the selected bird by the free energy −ln Z that the flock would have
with that bird there. The denser the shade, the lower it is, and the more the bird is drawn there.
In the wells `█` it would be alone, or split the flock. The plane faces you, so turn a 3-D flock
to see others.

## Moves

A move proposes one change, and draws a random number u between 0 and 1. It is accepted if u is
below Z'/Z, the new weight over the old.

Moves and edits pause the run and work on a copy, which no estimate counts. `enter` hands the copy
to the sampler as a new segment, with its own burn-in and freshly drawn headings, so neither an edit
nor stopping at a split can bias P_c. `space` drops the copy instead.

## Tracked birds

Each frame is fitted: the J and the range under which its headings are likeliest. `enter` samples
flocks with that N, n_c and J, to see whether entropy would tear them.

One frame says little. `w` fits the whole recording in the background, and answers four questions:
how strong, which rule, does the model fit, and would the flock hold. There, `u` takes unit
headings, which a swarm needs, `x` leaves out strays over 45 degrees from the mean heading, and
`p` samples P_c.
"""
