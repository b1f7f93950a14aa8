!> Getting PNEW's matrix at the point last evaluated: from the driver, or by forward differences.
module nsb_pnew_hessian
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for
  use nsb_frame, only: frame, no_request, wants_hessian, wants_probe
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_index
  use nsb_vectors, only: all_finite
  implicit none(type, external)
  private
  public :: hessian_job, attach_hessian_job, begin_hessian, continue_hessian

  type :: hessian_job
    integer :: column  !! the variable being moved
    real(wp) :: origin  !! where it was
  end type hessian_job

contains

  subroutine attach_hessian_job(job, memory)
    type(hessian_job), pointer, intent(out) :: job
    type(arena), intent(inout) :: memory

    call c_f_pointer(room_for(memory, storage_size(job)), job)
  end subroutine attach_hessian_job

  subroutine begin_hessian(job, io)
    type(hessian_job), intent(out) :: job
    type(frame), intent(inout) :: io

    job = hessian_job(column=0, origin=0)
    if (io%plan%options%has_hessian) then
      io%run%request = wants_hessian
    else
      io%hessian = 0
    end if
  end subroutine begin_hessian

  !> Take in the last answer. `io%hessian` is complete when this leaves no request.
  subroutine continue_hessian(job, io, g)
    type(hessian_job), intent(inout) :: job
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: g(:)  !! the subgradient at the point itself

    if (job%column > 0) call add_column(job, io, g)
    if (.not. io%plan%options%has_hessian) call request_probe(job, io)
    if (io%run%request /= no_request) return
    if (.not. all_finite(io%hessian)) io%hessian = 0
  end subroutine continue_hessian

  !> Add a column of differences to (G + G')/2, and put the moved variable back.
  subroutine add_column(job, io, g)
    type(hessian_job), intent(in) :: job
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: g(:)
    real(wp) :: step
    integer :: i

    step = io%point(job%column) - job%origin
    io%point(job%column) = job%origin
    do i = 1, size(g)
      associate (h => io%hessian(packed_index(i, job%column)))
        h = h + merge(1.0_wp, 0.5_wp, i == job%column)*((io%g_answer(i) - g(i))/step)
      end associate
    end do
  end subroutine add_column

  !> Move the next variable that has room to move. The columns of the others stay zero.
  subroutine request_probe(job, io)
    type(hessian_job), intent(inout) :: job
    type(frame), intent(inout) :: io
    real(wp) :: step

    do while (job%column < size(io%point))
      job%column = job%column + 1
      job%origin = io%point(job%column)
      step = sqrt(1.0e-15_wp)*max(abs(job%origin), 1.0_wp)
      if (job%origin < 0) step = -step
      if (.not. may_visit(io, job%column, job%origin + step)) step = -step
      if (.not. may_visit(io, job%column, job%origin + step)) cycle
      io%point(job%column) = job%origin + step
      io%run%request = wants_probe
      return
    end do
  end subroutine request_probe

  pure logical function may_visit(io, variable, position)
    type(frame), intent(in) :: io
    integer, intent(in) :: variable
    real(wp), intent(in) :: position

    may_visit = .true.
    if (.not. (io%plan%options%keep_feasible .and. io%plan%bounded)) return
    associate (k => io%region%rows + variable)
      may_visit = position >= io%region%lower(k) .and. position <= io%region%upper(k)
    end associate
  end function may_visit

end module nsb_pnew_hessian
