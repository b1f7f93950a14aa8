!> Everything that the default method remembers between evaluations.
module nsb_auto_state
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_auto_model, only: attach_model, local_model
  use nsb_frame, only: frame
  use nsb_numbers, only: infinity, wp
  use nsb_tolerance, only: tolerance
  use nsb_valley, only: attach_valley, valley
  implicit none(type, external)
  private
  public :: auto_machine, auto_state, descent_state, proof_state, attach_auto

  !> What the machine does next, or which kind of value it awaits.
  integer, parameter, public :: awaiting_start = 1, choosing = 2, awaiting_trial = 3, &
                                awaiting_sample = 4, awaiting_variation = 5, awaiting_valley = 6, &
                                awaiting_restart = 7, awaiting_centre = 8, awaiting_probe = 9

  !> In these records, `..._at` is a count of evaluations.
  type :: descent_state
    real(wp) :: f_mark = infinity  !! f at the last real progress
    integer :: marked_at = 0
    real(wp) :: concavity = 0  !! that the last trial showed, relative to the metric
    real(wp) :: shrinkage = 1  !! of the metric by overshoots, which later growth has yet to undo
    logical :: knows_variation = .false.  !! it has been measured since the last trial
    real(wp) :: f_varied = infinity  !! the value that measured it
  end type descent_state

  type :: proof_state
    real(wp) :: level = 0  !! the error to be proved
    real(wp) :: f_begun = 0
    real(wp) :: t = 1  !! the multiple of the metric at which the model falls by the level
    real(wp) :: length = 1  !! of a sample's step in the metric, over the level's square root
    real(wp) :: share = 1  !! of the model's step that the last sample took
    real(wp) :: stretch = 1  !! of the metric, because the last sample was too short
    real(wp) :: slope_before = infinity  !! the aggregate's length in the metric, some samples ago
    !> The root mean square of the aggregate's imbalance: now, and at the last real progress.
    real(wp) :: imbalance = infinity, imbalance_mark = infinity
    integer :: marked_at = 0
    integer :: non_finite = 0  !! samples
    integer :: probes = 0  !! along the unseen direction
    integer :: revealed = 0  !! directions before it, in which a probe found a slope
    logical :: is_blind = .false.  !! f changes along it, and its subgradients do not show that
  end type proof_state

  type :: auto_state
    type(tolerance) :: tol
    integer :: centre = 1  !! the slot of the centre's cut
    logical :: is_proving = .false.
    type(descent_state) :: descent = descent_state()
    type(proof_state) :: proof = proof_state()
    real(wp) :: f_doubted = infinity  !! when a slow proof last gave way to descent
    integer :: proofs = 0  !! that have held since the last descent
    logical :: is_balanced = .false.  !! the variables' scales, as the first cuts show them
    logical :: slopes_fit_single = .true.  !! all the trials' so far
    real(wp) :: shorten_below = 0  !! the |f| at which to seek a shorter x
    real(wp) :: shortest_tried = infinity  !! at the end of a proof: the sum of |g_i x_i|
  end type auto_state

  type :: auto_machine
    type(auto_state), pointer :: state => null()
    type(local_model) :: model
    type(valley) :: way
    real(wp), pointer, contiguous :: u(:) => null()  !! the trial step, in the metric's coordinates
    real(wp), pointer, contiguous :: z(:) => null()  !! the image of the trial's subgradient
    real(wp), pointer, contiguous :: jump(:) => null()  !! how that differs from what was expected
    real(wp), pointer, contiguous :: turn(:) => null()  !! the c of an update I + s c'
    real(wp), pointer, contiguous :: slopes(:) => null()  !! the largest |g_i| round the centre
    real(wp), pointer, contiguous :: unseen(:) => null()  !! by a proof's single-precision cuts
    real(wp), pointer, contiguous :: revealing(:, :) => null()  !! the subgradients of such probes
  end type auto_machine

contains

  subroutine attach_auto(machine, memory, io)
    type(auto_machine), intent(out) :: machine
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io
    !> Ties in the data leave a few directions unseen. A symmetric start may leave nearly all.
    integer, parameter :: most_revealed = 8

    associate (n => io%plan%n, options => io%plan%options)
      call c_f_pointer(room_for(memory, storage_size(machine%state)), machine%state)
      call attach_valley(machine%way, memory, n)
      call take(memory, machine%u, n)
      call take(memory, machine%z, n)
      call take(memory, machine%jump, n)
      call take(memory, machine%turn, n)
      call take(memory, machine%slopes, n)
      call take(memory, machine%unseen, n)
      call take(memory, machine%revealing, n, most_revealed)
      call attach_model(machine%model, memory, io%region, n, options%bundle_size, &
                        options%limited_memory)
    end associate
  end subroutine attach_auto

end module nsb_auto_state
