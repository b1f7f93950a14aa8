!> Everything that the compiled engine remembers between evaluations.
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

  !> The stages say what the machine does next, or what the value that it awaits is for.
  integer, parameter, public :: awaiting_start = 1, choosing = 2, awaiting_trial = 3, &
                                awaiting_sample = 4, awaiting_variation = 5, awaiting_valley = 6, &
                                awaiting_restart = 7, awaiting_centre = 8

  type :: descent_state
    !> These are f and the count of evaluations when f last fell by more than the aim.
    real(wp) :: f_at_progress = infinity
    integer :: progress_at = 0
    real(wp) :: concavity = 0  !! The last trial showed this much (see `compare_with_trial`).
    real(wp) :: shrinkage = 1  !! Overshoots have divided H by this, and growth has yet to undo it.
    logical :: knows_variation = .false.  !! f's variation has been measured since the last trial.
  end type descent_state

  type :: proof_state
    real(wp) :: level = 0  !! This is the error to be proved.
    real(wp) :: t = 1  !! In the metric t H, the model predicts a decrease of about the level.
    real(wp) :: length = 1  !! A sample is at most length*sqrt(level) away, in the metric H.
    real(wp) :: share = 1  !! The last sample took this share of the model's step.
    real(wp) :: elongation = 1  !! H was last elongated by this factor, after too short a sample.
    real(wp) :: earlier_slope = infinity  !! This was the aggregate's length some samples ago.
    !> These are the aggregate's largest imbalance, and the root mean square of its imbalances.
    real(wp) :: worst_imbalance = infinity, imbalance = infinity
    !> These are the imbalance and the count of evaluations when the imbalance last fell clearly.
    real(wp) :: imbalance_at_progress = infinity
    integer :: progress_at = 0
    integer :: non_finite_samples = 0
    real(wp) :: error = infinity  !! The present weights would prove this, if they cancelled.
  end type proof_state

  type :: auto_state
    type(tolerance) :: tol
    integer :: centre = 1  !! This is the slot of the centre's cut.
    logical :: is_proving = .false.
    type(descent_state) :: descent = descent_state()
    type(proof_state) :: proof = proof_state()
    real(wp) :: f_at_plateau = infinity  !! A slow proof last gave way to descent at this value.
    integer :: proofs = 0  !! This many have held since the last descent.
    logical :: is_balanced = .false.  !! The first cuts have given the variables their scales.
    real(wp) :: shorten_below = 0  !! When |f| falls below this, a shorter x is sought.
    real(wp) :: shortest_tried = infinity  !! This is the least sum of |g_i x_i| of such an x.
  end type auto_state

  type :: auto_machine
    type(auto_state), pointer :: state => null()
    type(local_model) :: model
    type(valley) :: valley
    real(wp), pointer, contiguous :: u(:) => null()  !! the trial step, in the metric's coordinates
    real(wp), pointer, contiguous :: z(:) => null()  !! the image L'g of the trial's subgradient
    real(wp), pointer, contiguous :: jump(:) => null()  !! z, less the image that was expected
    real(wp), pointer, contiguous :: c(:) => null()  !! the c of an update L <- L (I + s c')
    real(wp), pointer, contiguous :: steepest(:) => null()  !! the largest |g_i| near the centre
  end type auto_machine

contains

  subroutine attach_auto(machine, memory, io)
    type(auto_machine), intent(out) :: machine
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io

    associate (n => io%plan%n, options => io%plan%options)
      call c_f_pointer(room_for(memory, storage_size(machine%state)), machine%state)
      call attach_valley(machine%valley, memory, n)
      call take(memory, machine%u, n)
      call take(memory, machine%z, n)
      call take(memory, machine%jump, n)
      call take(memory, machine%c, n)
      call take(memory, machine%steepest, n)
      call attach_model(machine%model, memory, io%region, n, options%bundle_size, &
                        options%limited_memory)
    end associate
  end subroutine attach_auto

end module nsb_auto_state
