# Each call starts alike: from the options, sinks, folder and kind of generator that loading left.

DEFAULT_KIND <- 10403L # the first number of .Random.seed, which says what generators are in use
unwatched_set_seed <- set.seed
start <- NULL
reseeded <- NULL
last_simulation <- NULL
forks <- 0 # made by the parallel package in the present call

copy_options <- function() as.pairlist(as.list(.Options))

remember_state <- function() {
  seed <- globalenv()$.Random.seed
  start <<- list(
    options = copy_options(), folder = getwd(), sinks = sink.number(), output = unclass(stdout()),
    seed = if (length(seed) && seed[1] != DEFAULT_KIND) seed
  )
}

# `packages` were loaded by the call. Their options stay, since they will not be loaded again.
restore_state <- function(packages) {
  if (is.null(start)) return()
  if (!identical(.Options, start$options)) {
    before <- as.list(start$options)
    added <- setdiff(names(.Options), names(before))
    options(before[!mapply(identical, before, as.list(.Options)[names(before)])])
    if (!length(packages)) options(sapply(added, function(name) NULL, simplify = FALSE))
    start$options <<- copy_options()
  }
  if (unclass(stdout()) != start$output) while (sink.number() > start$sinks) sink()
  if (!identical(getwd(), start$folder)) setwd(start$folder)
}

# `state` is a whole state of R's default generators. Another kind takes what it needs from that.
seed_call <- function(state) {
  forks <<- 0
  reseeded <<- NULL
  if (!is.null(start$seed)) {
    assign(".Random.seed", start$seed, globalenv())
    unwatched_set_seed(state[3]) # This also clears what the Box-Muller method keeps between draws.
    own <- globalenv()$.Random.seed
    generator <- own[1] %% 100L
    if (generator == 3L) own[-1] <- state[-1] # Mersenne-Twister
    if (generator == 7L) own[-1] <- abs(state[3:8]) # L'Ecuyer-CMRG
    state <- own
  }
  global <- globalenv()
  global$.Random.seed <- state
}

# Note the generator's state when a function that called set.seed() returns.
watch_seeding <- function() {
  leave <- function() reseeded <<- globalenv()$.Random.seed
  note <- function(frame) {
    is_function <- any(vapply(sys.frames(), identical, NA, frame))
    if (is_function) do.call(on.exit, list(as.call(list(leave)), add = TRUE), envir = frame)
  }
  insert_into_base("set.seed", as.call(list(note, quote(parent.frame()))))
}

# Return whether set.seed() has frozen a simulation's noise. Two replicates then leave the generator
# alike, and either their results are the same, or a helper set the seed and its caller drew on.
is_frozen <- function(value, seed) {
  before <- last_simulation
  state <- globalenv()$.Random.seed
  last_simulation <<- if (!is.null(reseeded)) list(seed = seed, words = state[3:7], value = value)
  if (is.null(reseeded) || !identical(state[3:7], before$words) || identical(seed, before$seed)) return(FALSE)
  identical(value, before$value) || !identical(state, reseeded)
}

# mclapply() seeds its forks from the clock, unless the generator is L'Ecuyer's. Seed them from the call.
seed_forks <- function() {
  patch <- function(...) {
    space <- asNamespace("parallel")
    if (!all(c("mc.advance.stream", "mc.set.stream") %in% names(space))) return()
    advance <- space$mc.advance.stream
    set_stream <- space$mc.set.stream
    replacements <- list(
      mc.advance.stream = function(...) {
        forks <<- forks + 1
        advance(...)
      },
      mc.set.stream = function(...) {
        if (RNGkind()[1] == "L'Ecuyer-CMRG") return(set_stream(...))
        set.seed((sample.int(.Machine$integer.max, 1) + forks) %% .Machine$integer.max)
      }
    )
    for (name in names(replacements)) {
      unlockBinding(name, space)
      assign(name, replacements[[name]], space)
    }
  }
  if (isNamespaceLoaded("parallel")) patch() else setHook(packageEvent("parallel", "onLoad"), patch)
}
