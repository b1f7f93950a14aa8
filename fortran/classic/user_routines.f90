!> Answering a machine's requests with the caller's FUNDER and HES, or FUN and DER.
module nsb_user_routines
  use, intrinsic :: iso_c_binding, only: c_bool, c_double, c_int
  use nsb_frame, only: count_answer, count_gradients, count_pieces, frame, has_report, progress, &
                       wants_gradients, wants_hessian
  use nsb_machines, only: answerer
  use nsb_numbers, only: wp
  use nsb_printing, only: print_iteration
  use nsb_vectors, only: copy
  implicit none(type, external)
  private
  public :: user_routines, is_defined, fill_statistics

  integer(c_int), parameter, public :: funder = 0, hes = 1, fun = 2, der = 3

  type, extends(answerer) :: user_routines
    real(wp), allocatable :: point(:)  !! a copy, which the caller's routines cannot spoil
  contains
    procedure :: answer
  end type user_routines

  interface
    logical(c_bool) function is_defined(routine) bind(c, name="nsbundle_is_defined")
      import :: c_bool, c_int
      implicit none(type, external)
      integer(c_int), value :: routine
    end function is_defined

    subroutine call_funder(n, x, f, g) bind(c, name="nsbundle_call_funder")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), value :: n
      real(c_double), intent(inout) :: x(n), f, g(n)
    end subroutine call_funder

    subroutine call_hes(n, x, h) bind(c, name="nsbundle_call_hes")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), value :: n
      real(c_double), intent(inout) :: x(n), h(*)
    end subroutine call_hes

    subroutine call_fun(n, k, x, f) bind(c, name="nsbundle_call_fun")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), value :: n, k
      real(c_double), intent(inout) :: x(n), f
    end subroutine call_fun

    subroutine call_der(n, k, x, g) bind(c, name="nsbundle_call_der")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), value :: n, k
      real(c_double), intent(inout) :: x(n), g(n)
    end subroutine call_der
  end interface

contains

  subroutine answer(self, io)
    class(user_routines), intent(inout) :: self
    type(frame), intent(inout) :: io

    call fill_statistics(io%run)
    call copy(io%point, self%point)
    if (io%run%request == has_report) then
      call print_iteration(io)
    else if (io%run%request == wants_hessian) then
      call call_hes(io%plan%n, self%point, io%hessian)
      io%run%hessians = io%run%hessians + 1
    else if (io%plan%options%pieces > 0) then
      call sweep_pieces(self%point, io)
    else
      call call_funder(io%plan%n, self%point, io%run%f_answer, io%g_answer)
      call count_answer(io)
    end if
  end subroutine answer

  !> As published, each piece's gradient at the start is asked for right after its value.
  subroutine sweep_pieces(point, io)
    real(wp), intent(inout), contiguous :: point(:)
    type(frame), intent(inout) :: io
    logical :: wants_values, is_start
    integer :: k

    wants_values = io%run%request /= wants_gradients
    is_start = io%run%subgradients == 0
    do k = 1, size(io%pieces)
      if (wants_values) call call_fun(size(point), k, point, io%pieces_answer(k))
      if (wants_values .neqv. is_start) cycle
      ! One array for all, as a routine that sets only some of its entries may expect.
      call call_der(size(point), k, point, io%g_answer)
      call copy(io%g_answer, io%jacobian(:, k))
    end do
    if (wants_values) call count_pieces(io)
    if (.not. wants_values) call count_gradients(io)
  end subroutine sweep_pieces

  subroutine fill_statistics(run)
    type(progress), intent(in) :: run
    integer :: ndecf, nres, nred, nrem, nadd, nit, nfv, nfg, nfh
    common /stat/ ndecf, nres, nred, nrem, nadd, nit, nfv, nfg, nfh

    ndecf = run%factorisations
    nres = run%restarts
    nred = run%feasibility_moves
    nrem = run%drops
    nadd = run%additions
    nit = run%iterations
    nfv = run%values
    nfg = run%subgradients
    nfh = run%hessians
  end subroutine fill_statistics

end module nsb_user_routines
