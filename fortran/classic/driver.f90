!> The Fortran 77 routines' loop round the state machines that Python drives too.
module nsb_classic_driver
  use, intrinsic :: iso_fortran_env, only: error_unit
  use nsb_frame, only: blueprint, frame, progress
  use nsb_machines, only: start_machine, work_length
  use nsb_numbers, only: infinity, not_a_number, wp
  use nsb_printing, only: print_entry, print_exit
  use nsb_settings, only: fill_defaults, named_settings, pmin_method, pvar_method
  use nsb_type_codes, only: decode_limits, marked_code
  use nsb_user_routines, only: der, fill_statistics, fun, funder, hes, is_defined, user_routines
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: drive

  integer, parameter :: cannot_start = -30  !! an ITERM that comes with a message

contains

  !> Leave out the bounds, the rows or the pieces' values where a routine has none.
  subroutine drive(as_released, method, na, x, ipar, rpar, switch, f, gmax, iterm, &
                   ix, xl, xu, cf, ic, cl, cu, cg, af)
    logical, intent(in) :: as_released  !! with the defaults of 2001, not the manual's
    integer, intent(in) :: method
    integer, intent(in) :: switch  !! PNEW's IHES, or PMIN's IEXT
    integer, intent(inout) :: na, ipar(:)
    real(wp), intent(inout) :: x(:), rpar(:)
    real(wp), intent(out) :: f, gmax
    integer, intent(out) :: iterm
    integer, intent(inout), optional :: ix(:), ic(:)
    real(wp), intent(in), optional :: xl(:), xu(:), cl(:), cu(:), cg(:, :)
    real(wp), intent(out), optional :: cf(:), af(:)
    real(wp), allocatable, target :: work(:)
    real(wp), allocatable :: lower(:), upper(:), normals(:, :)
    type(blueprint) :: plan
    type(frame) :: io
    type(user_routines) :: user
    integer :: k, n, rows, failed, bundle_size

    f = not_a_number
    gmax = not_a_number
    iterm = cannot_start
    call fill_statistics(progress())
    n = size(x)
    if (refused(n < 1, "NF must be at least 1")) return
    if (method == pmin_method) then
      if (refused(na < 1, "NA, the number of pieces, must be at least 1")) return
      if (lacks(fun, "FUN")) return
      if (lacks(der, "DER")) return
    else
      if (lacks(funder, "FUNDER")) return
      if (switch > 0) then
        if (lacks(hes, "HES, which IHES = 1 calls for")) return
      end if
    end if

    rows = 0
    if (present(ic)) rows = size(ic)
    allocate (lower(rows + n), source=-infinity)
    allocate (upper(rows + n), source=infinity)
    allocate (normals(n, rows), user%point(n))
    if (present(ix)) call decode_limits(ix, xl, xu, x, lower(rows + 1:), upper(rows + 1:))
    if (rows > 0) call decode_limits(ic, cl, cu, cl, lower, upper)
    if (rows > 0) normals = cg

    ! Only what changes is written, since a caller may pass a constant for a value that it has set.
    bundle_size = na
    call fill_defaults(method, n, bundle_size, ipar, rpar, switch, as_released)
    if (bundle_size /= na) na = bundle_size
    plan = blueprint(named_settings(method, na, ipar, rpar, switch), n, rows, &
                     bounded=any(lower(rows + 1:) > -infinity .or. upper(rows + 1:) < infinity))
    plan%options%has_hessian = switch > 0
    plan%options%reports = abs(ipar(7)) >= 2
    allocate (work(work_length(plan)), stat=failed)
    if (refused(failed /= 0, "there is not enough memory; lower NA")) return

    call print_entry(method, ipar(7))
    call start_machine(work, plan, x, normals, lower, upper, io, user)
    call fill_statistics(io%run)
    call print_exit(io, ipar(7))

    x = io%x
    f = io%run%f
    gmax = io%run%gmax
    iterm = io%run%status
    do k = 1, rows
      cf(k) = dot(normals(:, k), io%x)
    end do
    if (present(af)) af = io%pieces
    if (method /= pvar_method .and. method /= pmin_method) return
    if (rows > 0) ic = marked_code(ic, io%held_sides(:rows))
    if (plan%bounded) ix = marked_code(ix, io%held_sides(rows + 1:))
  end subroutine drive

  logical function refused(condition, reason)
    logical, intent(in) :: condition
    character(*), intent(in) :: reason

    refused = condition
    if (refused) write (error_unit, "(a)") "nsbundle: "//reason
  end function refused

  logical function lacks(routine, name)
    integer, intent(in) :: routine
    character(*), intent(in) :: name

    lacks = .not. is_defined(routine)
    if (lacks) lacks = refused(lacks, "the program defines no "//name)
  end function lacks

end module nsb_classic_driver
