!> The one door to every solver. A driver sizes a work array, starts a machine in it, and answers
!> its requests until it has finished. All state is in that array, which may be copied or moved
!> between calls.
module nsb_machines
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for
  use nsb_auto, only: step_auto
  use nsb_auto_state, only: attach_auto, auto_machine
  use nsb_frame, only: attach_frame, blueprint, count_answer, count_gradients, count_pieces, &
                       finished, frame, no_request, progress, wants_gradients
  use nsb_numbers, only: int64, not_a_number, wp
  use nsb_packed, only: pack_symmetric
  use nsb_pbun_pnew, only: attach_bundle_machine, bundle_machine, step_bundle_machine
  use nsb_pmin, only: attach_pmin, pmin_machine, step_pmin
  use nsb_pvar, only: step_pvar
  use nsb_pvar_state, only: attach_pvar, pvar_machine
  use nsb_settings, only: auto_method, pmin_method, pvar_method
  use nsb_status, only: running
  use nsb_vectors, only: copy
  implicit none(type, external)
  private
  public :: work_length, start_machine, open_machine, tell_value, tell_pieces, tell_hessian, resume
  public :: answerer

  !> A driver that answers each request as it comes, which saves finding the state again each time.
  type, abstract :: answerer
  contains
    procedure(answering), deferred :: answer
  end type answerer

  abstract interface
    !> Fill in what `io%run%request` asks for, and count it.
    subroutine answering(self, io)
      import :: answerer, frame
      implicit none(type, external)
      class(answerer), intent(inout) :: self
      type(frame), intent(inout) :: io
    end subroutine answering
  end interface

contains

  integer(int64) function work_length(plan)
    type(blueprint), intent(in) :: plan
    type(blueprint), pointer :: head
    type(arena) :: memory
    type(frame) :: io

    call c_f_pointer(room_for(memory, storage_size(plan)), head)
    call attach_frame(io, memory, plan)
    call run_method(io, memory)
    work_length = memory%used
  end function work_length

  !> Set a problem up in `work`, which may hold anything, and run to the first request; or, with a
  !> `driver`, to the end.
  subroutine start_machine(work, plan, x0, normals, lower, upper, io, driver)
    real(wp), intent(inout), target, contiguous :: work(:)
    type(blueprint), intent(in) :: plan
    real(wp), intent(in) :: x0(:), normals(:, :)
    real(wp), intent(in) :: lower(:), upper(:)  !! the rows' limits, then the variables'
    type(frame), intent(out) :: io
    class(answerer), intent(inout), optional :: driver
    type(blueprint), pointer :: head
    type(arena) :: memory

    memory%store => work
    call c_f_pointer(room_for(memory, storage_size(plan)), head)
    head = plan
    call attach_frame(io, memory, plan)
    io%run = progress()
    io%region%normals = normals
    io%region%lower = lower(:io%region%limits)
    io%region%upper = upper(:io%region%limits)
    io%x = x0
    io%x_best = x0
    io%point = x0
    io%aggregate = 0
    io%radius = 0
    io%multipliers = 0
    io%held_sides = 0
    io%g_answer = 0
    io%hessian = 0
    io%pieces = not_a_number
    io%piece_weights = 0
    call run_method(io, memory, driver)
  end subroutine start_machine

  !> Views of the request and of the result so far.
  subroutine open_machine(work, io, memory)
    real(wp), intent(inout), target, contiguous :: work(:)
    type(frame), intent(out) :: io
    type(arena), intent(out) :: memory  !! left where the method's own state begins
    type(blueprint), pointer :: head

    memory%store => work
    call c_f_pointer(room_for(memory, storage_size(io%plan)), head)
    call attach_frame(io, memory, head)
  end subroutine open_machine

  !> Answer `wants_value` or `wants_probe`.
  subroutine tell_value(work, f, g, io)
    real(wp), intent(inout), target, contiguous :: work(:)
    real(wp), intent(in) :: f
    real(wp), intent(in), contiguous :: g(:)
    type(frame), intent(out) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    io%run%f_answer = f
    call copy(g, io%g_answer)
    call count_answer(io)
    call run_method(io, memory)
  end subroutine tell_value

  !> Answer PMIN's `wants_value`, and the `wants_gradients` that may follow.
  subroutine tell_pieces(work, values, jacobian, io)
    real(wp), intent(inout), target, contiguous :: work(:)
    real(wp), intent(in) :: values(:), jacobian(:, :)
    type(frame), intent(out) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    io%pieces_answer = values
    call count_pieces(io)
    call run_method(io, memory)
    if (io%run%request /= wants_gradients) return
    io%jacobian = jacobian
    call count_gradients(io)
    call resume(work, io)
  end subroutine tell_pieces

  !> Answer `wants_hessian` with a packed matrix or a square one.
  subroutine tell_hessian(work, hessian, io)
    real(wp), intent(inout), target, contiguous :: work(:)
    real(wp), intent(in), contiguous :: hessian(:)
    type(frame), intent(out) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    if (size(hessian, kind=int64) == size(io%hessian, kind=int64)) then
      call copy(hessian, io%hessian)
    else
      call pack_symmetric(io%plan%n, hessian, io%hessian)
    end if
    io%run%hessians = io%run%hessians + 1
    call run_method(io, memory)
  end subroutine tell_hessian

  !> Go on after `has_report`.
  subroutine resume(work, io)
    real(wp), intent(inout), target, contiguous :: work(:)
    type(frame), intent(out) :: io
    type(arena) :: memory

    call open_machine(work, io, memory)
    call run_method(io, memory)
  end subroutine resume

  !> Attach the method's state and, unless only measuring, run it to its next request.
  subroutine run_method(io, memory, driver)
    type(frame), intent(inout) :: io
    type(arena), intent(inout) :: memory
    class(answerer), intent(inout), optional :: driver

    if (associated(memory%store)) io%run%request = no_request
    select case (io%plan%options%method)
    case (auto_method)
      block
        type(auto_machine) :: machine
        call attach_auto(machine, memory, io)
        do while (has_work(io, memory))
          call step_auto(machine, io)
          call serve(io, driver)
        end do
      end block
    case (pvar_method)
      block
        type(pvar_machine) :: machine
        call attach_pvar(machine, memory, io)
        do while (has_work(io, memory))
          call step_pvar(machine, io)
          call serve(io, driver)
        end do
      end block
    case (pmin_method)
      block
        type(pmin_machine) :: machine
        call attach_pmin(machine, memory, io)
        do while (has_work(io, memory))
          call step_pmin(machine, io)
          call serve(io, driver)
        end do
      end block
    case default
      block
        type(bundle_machine) :: machine
        call attach_bundle_machine(machine, memory, io)
        do while (has_work(io, memory))
          call step_bundle_machine(machine, io)
          call serve(io, driver)
        end do
      end block
    end select
    if (.not. associated(memory%store)) return
    if (io%run%request == no_request) io%run%request = finished
  end subroutine run_method

  subroutine serve(io, driver)
    type(frame), intent(inout) :: io
    class(answerer), intent(inout), optional :: driver

    if (io%run%request == no_request .or. .not. present(driver)) return
    call driver%answer(io)
    io%run%request = no_request
  end subroutine serve

  pure logical function has_work(io, memory)
    type(frame), intent(in) :: io
    type(arena), intent(in) :: memory

    has_work = associated(memory%store)
    if (has_work) has_work = io%run%request == no_request .and. io%run%status == running
  end function has_work

end module nsb_machines
