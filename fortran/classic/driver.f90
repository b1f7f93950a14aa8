!> The Fortran 77 routines' loop round the state machines that Python drives too.
module nsb_classic_driver
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  use, intrinsic :: iso_fortran_env, only: error_unit
  use nsb_frame, only: blueprint, finished, frame, has_report, progress, wants_hessian
  use nsb_machines, only: resume, start_machine, tell_hessian, tell_value, work_length
  use nsb_numbers, only: infinity, not_a_number, wp
  use nsb_printing, only: print_entry, print_exit, print_iteration
  use nsb_settings, only: fill_defaults, named_settings, pvar_method
  use nsb_type_codes, only: decode_limits, marked_code
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: solve_classic, hand_back

  integer, parameter :: cannot_start = -30  !! an ITERM that comes with a message

  interface
    integer(c_int) function has_funder() bind(c, name="nsb_has_funder")
      import :: c_int
      implicit none(type, external)
    end function has_funder

    integer(c_int) function has_hes() bind(c, name="nsb_has_hes")
      import :: c_int
      implicit none(type, external)
    end function has_hes

    subroutine call_funder(n, x, f, g) bind(c, name="nsb_call_funder")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), intent(in) :: n
      real(c_double), intent(inout) :: x(n), f, g(n)
    end subroutine call_funder

    subroutine call_hes(n, x, h) bind(c, name="nsb_call_hes")
      import :: c_double, c_int
      implicit none(type, external)
      integer(c_int), intent(in) :: n
      real(c_double), intent(inout) :: x(n), h(*)
    end subroutine call_hes
  end interface

contains

  !> Every classic solver routine comes here. Leave out the bounds or the rows where it has none.
  subroutine solve_classic(method, na, x, ipar, rpar, ihes, f, gmax, iterm, &
                           ix, xl, xu, cf, ic, cl, cu, cg)
    integer, intent(in) :: method, ihes
    integer, intent(inout) :: na, ipar(:)
    real(wp), intent(inout) :: x(:), rpar(:)
    real(wp), intent(out) :: f, gmax
    integer, intent(out) :: iterm
    integer, intent(inout), optional :: ix(:), ic(:)
    real(wp), intent(in), optional :: xl(:), xu(:), cl(:), cu(:), cg(size(x), *)
    real(wp), intent(out), optional :: cf(:)
    real(wp), allocatable, target :: work(:)
    real(wp), allocatable :: lower(:), upper(:), normals(:, :)
    type(blueprint) :: plan
    type(frame) :: io
    integer :: k, n, rows, failed

    f = not_a_number
    gmax = not_a_number
    iterm = cannot_start
    call fill_statistics(progress())
    n = size(x)
    if (refused(n < 1, "NF must be at least 1")) return
    if (refused(has_funder() == 0, "the program defines no FUNDER")) return
    if (refused(ihes > 0 .and. has_hes() == 0, "IHES = 1, but the program defines no HES")) return

    rows = 0
    if (present(ic)) rows = size(ic)
    allocate (lower(rows + n), source=-infinity)
    allocate (upper(rows + n), source=infinity)
    allocate (normals(n, rows))
    if (present(ix)) call decode_limits(ix, xl, xu, x, lower(rows + 1:), upper(rows + 1:))
    if (rows > 0) call decode_limits(ic, cl, cu, cl, lower, upper)
    if (rows > 0) normals = cg(:, :rows)

    call write_defaults_back(method, n, na, ipar, rpar)
    plan = blueprint(named_settings(method, na, ipar, rpar), n, rows, &
                     bounded=any(lower(rows + 1:) > -infinity .or. upper(rows + 1:) < infinity))
    plan%options%has_hessian = ihes > 0
    plan%options%reports = abs(ipar(7)) >= 2
    allocate (work(work_length(plan)), stat=failed)
    if (refused(failed /= 0, "there is not enough memory; lower NA")) return

    call print_entry(method, ipar(7))
    call start_machine(work, plan, x, normals, lower, upper, io)
    call answer_requests(work, io)
    call print_exit(io, ipar(7))

    x = io%x
    f = io%run%f
    gmax = io%run%gmax
    iterm = io%run%status
    do k = 1, rows
      cf(k) = dot(normals(:, k), io%x)
    end do
    if (method /= pvar_method) return
    if (rows > 0) ic = marked_code(ic, io%held_sides(:rows))
    if (plan%bounded) ix = marked_code(ix, io%held_sides(rows + 1:))
  end subroutine solve_classic

  logical function refused(condition, reason)
    logical, intent(in) :: condition
    character(*), intent(in) :: reason

    refused = condition
    if (refused) write (error_unit, "(a)") "nsbundle: "//reason
  end function refused

  !> Only what changes is written, since a caller may pass a constant for a value that it has set.
  subroutine write_defaults_back(method, n, na, ipar, rpar)
    integer, intent(in) :: method, n
    integer, intent(inout) :: na, ipar(:)
    real(wp), intent(inout) :: rpar(:)
    integer :: bundle_size

    bundle_size = na
    call fill_defaults(method, n, bundle_size, ipar, rpar)
    if (bundle_size /= na) na = bundle_size
  end subroutine write_defaults_back

  !> The same for the general routines, which take the parameters one by one.
  subroutine hand_back(ipar, rpar, i1, i2, i3, i4, i5, i6, r1, r2, r3, r4, r5, r6, r7, r8, r9)
    integer, intent(in) :: ipar(:)
    real(wp), intent(in) :: rpar(:)
    integer, intent(inout) :: i1, i2, i3, i4, i5, i6
    real(wp), intent(inout) :: r1, r2, r3, r4, r5, r6, r7, r8, r9

    if (i1 /= ipar(1)) i1 = ipar(1)
    if (i2 /= ipar(2)) i2 = ipar(2)
    if (i3 /= ipar(3)) i3 = ipar(3)
    if (i4 /= ipar(4)) i4 = ipar(4)
    if (i5 /= ipar(5)) i5 = ipar(5)
    if (i6 /= ipar(6)) i6 = ipar(6)
    if (r1 /= rpar(1)) r1 = rpar(1)
    if (r2 /= rpar(2)) r2 = rpar(2)
    if (r3 /= rpar(3)) r3 = rpar(3)
    if (r4 /= rpar(4)) r4 = rpar(4)
    if (r5 /= rpar(5)) r5 = rpar(5)
    if (r6 /= rpar(6)) r6 = rpar(6)
    if (r7 /= rpar(7)) r7 = rpar(7)
    if (r8 /= rpar(8)) r8 = rpar(8)
    if (r9 /= rpar(9)) r9 = rpar(9)
  end subroutine hand_back

  subroutine answer_requests(work, io)
    real(wp), intent(inout), target, contiguous :: work(:)
    type(frame), intent(inout) :: io
    real(wp), allocatable :: point(:), g(:), h(:)
    real(wp) :: f

    f = 0
    allocate (point(io%plan%n), g(io%plan%n), h(size(io%hessian)), source=0.0_wp)
    do
      call fill_statistics(io%run)
      point = io%point  ! a copy, which the caller's routines cannot spoil
      select case (io%run%request)
      case (finished)
        return
      case (has_report)
        call print_iteration(io)
        call resume(work, io)
      case (wants_hessian)
        call call_hes(size(point), point, h)
        call tell_hessian(work, h, io)
      case default
        call call_funder(size(point), point, f, g)
        call tell_value(work, f, g, io)
      end select
    end do
  end subroutine answer_requests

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

end module nsb_classic_driver
