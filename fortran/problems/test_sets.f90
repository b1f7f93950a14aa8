!> The one door to every test set. It holds no state, so calls may come in any order.
module nsb_test_sets
  use nsb_jets, only: jet, unpack_jet, variables
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_setup
  use nsb_scalable, only: evaluate_scalable, setup_scalable
  use nsb_test06, only: setup_test06, test06_piece
  use nsb_test19, only: evaluate_test19, setup_test19
  use nsb_test22, only: test22_piece
  use nsb_test22_setup, only: setup_test22
  implicit none(type, external)
  private
  public :: problem_id, setup_of, evaluate_objective, evaluate_piece

  integer, parameter, public :: scalable = 1, test06 = 6, test19 = 19, test22 = 22

  type :: problem_id
    integer :: set, number
    logical :: as_published  !! with the slips in derivatives that the tables were made with
  end type problem_id

contains

  pure type(problem_setup) function setup_of(id, n) result(setup)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: n  !! read only by the problems that come in several sizes

    select case (id%set)
    case (scalable); setup = setup_scalable(id%number, n)
    case (test06); setup = setup_test06(id%number)
    case (test22); setup = setup_test22(id%number)
    case default; setup = setup_test19(id%number, n)
    end select
  end function setup_of

  pure subroutine evaluate_objective(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:)
    real(wp), intent(out) :: h(:)  !! packed; empty if it is not wanted

    select case (id%set)
    case (scalable); call evaluate_scalable(id%number, x, f, g, h)
    case (test19); call evaluate_test19(id%number, x, id%as_published, f, g, h)
    case default; call evaluate_maximum(id, x, f, g, h)
    end select
  end subroutine evaluate_objective

  !> Piece k of a minimax problem, with its own sign. Leave h, or both g and h, empty to save work.
  pure subroutine evaluate_piece(id, k, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: k
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)

    call unpack_jet(piece(id, k, variables(x, count([size(g), size(h)] > 0))), f, g, h)
  end subroutine evaluate_piece

  !> The first largest piece supplies the derivatives. A piece that is NaN makes the maximum NaN.
  pure subroutine evaluate_maximum(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)
    type(problem_setup) :: setup
    type(jet) :: plain(size(x)), candidate
    real(wp) :: largest
    integer :: k, active

    setup = setup_of(id, size(x))
    plain = variables(x, 0)
    active = 0
    largest = 0
    do k = 1, setup%pieces
      candidate = piece(id, k, plain)
      if (setup%absolute) candidate%value = abs(candidate%value)
      if (k > 1 .and. candidate%value <= largest) cycle
      active = k
      largest = candidate%value
      if (largest /= largest) exit
    end do

    call evaluate_piece(id, active, x, f, g, h)
    if (setup%absolute .and. f < 0) then
      f = -f
      g = -g
      h = -h
    end if
  end subroutine evaluate_maximum

  pure type(jet) function piece(id, k, x)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: k
    type(jet), intent(in) :: x(:)

    if (id%set == test06) then
      piece = test06_piece(id%number, k, x, id%as_published)
    else
      piece = test22_piece(id%number, k, x, id%as_published)
    end if
  end function piece

end module nsb_test_sets
